// What a scan makes of each record: a row of output, a count, and perhaps a message.

import type { Policy } from '../audit/policy.js';
import { colour, type Text } from '../common/spans.js';
import { quote } from '../common/text.js';
import type { ProbeRecord } from '../probe/record.js';
import type { Format } from '../report/formats.js';
import type { Outcome } from '../scan/scheduler.js';
import { columnsOf, EXIT, isFresh, sumUpWarnings, tell } from './console.js';
import type { Output } from './output-file.js';
import { Summary } from './summary.js';

export interface LogOptions {
  policy: Policy | undefined;
  format: Format;
  /** The format itself shows the user which hosts failed, and which broke the policy. */
  visible: boolean;
  /** A summary ends the scan. */
  summed: boolean;
  verbose?: boolean;
  allKeys?: boolean;
  answered?: boolean;
}

const VERDICTS = {
  kept: { status: EXIT.ok, shade: 'green' },
  broken: { status: EXIT.found, shade: 'red' },
  'not proven': { status: EXIT.unchecked, shade: 'yellow' },
} as const;

/** The message for a job that is not probed, unless there have been many of its kind. */
export function unprobed(job: Outcome['job'], error: { code: string; message: string }, verbose = false): Text[] {
  const { source, line } = job.entry;
  const where = source ? `${source}${line ? `:${line}` : ''}: ` : '';
  const what = error.code === 'invalid-target' ? 'invalid target' : 'not checking';
  return verbose || isFresh(error.code) ? [`sshprobe: ${where}${what} ${quote(job.label, 80)}: ${error.message}`] : [];
}

export class ScanLog {
  readonly summary: Summary;
  readonly #options: LogOptions;
  #messages: Text[] = [];
  /** Records from before that lack the keys which this run asks for. */
  #keyless = 0;
  #unsure = 0;

  constructor(options: LogOptions) {
    this.#options = options;
    this.summary = new Summary(options.summed);
  }

  /** Counts a record of the run that this one resumes. */
  recall(record: ProbeRecord, swept: boolean): void {
    if (swept) record.swept = true;
    if (this.#options.allKeys && record.hostKey && !record.hostKeys) this.#keyless++;
    this.summary.add(record, true);
    this.#judge(record, false);
  }

  async write(outcomes: Outcome[], output: Output): Promise<void> {
    const { format, visible, verbose, answered } = this.#options;
    let rows = '';
    for (const { job, record, unsure } of outcomes) {
      const { error, target } = record;
      if (unsure) this.#unsure++;
      const shown = !answered || record.version !== null || error?.code === 'throttled';
      this.summary.add(record);
      const offences = this.#judge(record, visible && shown);
      if (error?.phase === 'target') this.#messages.push(...unprobed(job, error, verbose));
      else if (error && verbose) this.#messages.push(`${target}: ${error.code}: ${error.message}`);
      for (const { type, code, message } of record.hostKeyErrors ?? []) {
        if (verbose || (!visible && isFresh('host key')))
          this.#messages.push(`${target}: could not fetch its ${type.slice(0, 64)} key: ${code}: ${message}`);
      }
      if (shown) rows += format.row(record, offences);
    }
    if (rows) await output.write(rows);
    if (this.#messages.length > 0) await tell(this.#messages.splice(0));
  }

  #judge(record: ProbeRecord, seen: boolean): string[] {
    const { policy, verbose } = this.#options;
    if (!policy) return [];
    const { target, error } = record;
    const { offences, doubt } = policy.check(record);
    if (offences.length > 0 && !seen)
      this.#messages.push(`${target}: breaks the policy: ${offences.join(', ').slice(0, 200)}`);
    const told = error && (seen || verbose || error.phase === 'target');
    if (doubt && !told) this.#messages.push(`${target}: not checked: ${doubt}`);
    return offences;
  }

  /** Prints the summary and the policy's verdict, and returns the exit status. */
  async finish(withSummary: boolean, complete: boolean, slowdowns: string[] = []): Promise<number> {
    const { policy } = this.#options;
    sumUpWarnings();
    const lines = [...this.#messages, ...(withSummary ? this.summary.lines(columnsOf(process.stderr), slowdowns) : [])];
    if (this.#unsure > 0)
      lines.push(
        `sshprobe: the network or this machine failed so often that hosts may have been missed at ${this.#unsure} of the addresses`,
      );
    if (this.#keyless > 0)
      lines.push(`sshprobe: ${this.#keyless} of the records from before were made without --all-keys, and stay so`);
    let status = EXIT.ok;
    if (policy) {
      const verdict = policy.verdict(complete);
      status = VERDICTS[verdict].status;
      for (const warning of policy.warnings) lines.push(`sshprobe: ${warning}`);
      if (withSummary || status !== EXIT.ok)
        lines.push(['Policy ', colour(VERDICTS[verdict].shade, verdict), `: ${policy.tally}`]);
    }
    await tell(lines);
    return status;
  }
}
