// What a scan makes of each record: a row of output, a count, and perhaps a message.

import type { Format } from '../audit/formats.js';
import { isSilent, type Policy } from '../audit/policy.js';
import type { ProbeRecord } from '../client/record.js';
import { colour, type Text } from '../common/spans.js';
import type { Outcome } from '../scan/scheduler.js';
import { quote } from '../wire/text.js';
import { columnsOf, EXIT, isFresh, sumUpWarnings, tell } from './console.js';
import type { Output } from './output-file.js';
import { Summary } from './summary.js';

export interface LogOptions {
  policy: Policy | undefined;
  format: Format;
  /** The format itself shows the user which hosts failed, and which broke the policy. */
  visible: boolean;
  verbose?: boolean;
  answered?: boolean;
}

/** The message for a job that is not probed, unless there have been many of its kind. */
export function unprobed(job: Outcome['job'], error: { code: string; message: string }, verbose = false): Text[] {
  const { source, line } = job.entry;
  const where = source ? `${source}${line ? `:${line}` : ''}: ` : '';
  const what = error.code === 'invalid-target' ? 'invalid target' : 'not checking';
  return verbose || isFresh(error.code) ? [`sshprobe: ${where}${what} ${quote(job.label, 80)}: ${error.message}`] : [];
}

export class ScanLog {
  readonly summary = new Summary();
  readonly #options: LogOptions;
  #messages: Text[] = [];

  constructor(options: LogOptions) {
    this.#options = options;
  }

  /** Counts a record of the run that this one resumes. */
  recall(record: ProbeRecord, swept: boolean): void {
    this.summary.add(record, true);
    this.#judge(record, swept, false);
  }

  async write(outcomes: Outcome[], output: Output): Promise<void> {
    const { format, visible, verbose, answered } = this.#options;
    let rows = '';
    for (const { job, record } of outcomes) {
      const { error, target } = record;
      const shown = !answered || record.version !== null || error?.code === 'throttled';
      this.summary.add(record);
      const offences = this.#judge(record, job.swept, visible && shown);
      if (error?.phase === 'target') this.#messages.push(...unprobed(job, error, verbose));
      else if (error && verbose) this.#messages.push(`${target}: ${error.code}: ${error.message}`);
      if (shown) rows += format.row(record, offences);
    }
    if (rows) await output.write(rows);
    if (this.#messages.length > 0) await tell(this.#messages.splice(0));
  }

  #judge(record: ProbeRecord, swept: boolean, seen: boolean): string[] {
    const { policy, verbose } = this.#options;
    if (!policy) return [];
    const { target, error } = record;
    const { unchecked } = policy.counts;
    const offences = policy.check(record, swept);
    if (offences.length > 0 && !seen)
      this.#messages.push(`${target}: breaks the policy: ${offences.join(', ').slice(0, 200)}`);
    const told = error && (seen || verbose || error.phase === 'target' || isSilent(record, swept));
    if (policy.counts.unchecked > unchecked && !told) {
      this.#messages.push(`${target}: not checked: ${error?.code ?? 'its prompts could not be read'}`);
    }
    return offences;
  }

  /** Prints the summary and the policy's verdict, and returns the exit status. */
  async finish(withSummary: boolean, complete: boolean): Promise<number> {
    const { policy } = this.#options;
    sumUpWarnings();
    const lines = [...this.#messages, ...(withSummary ? this.summary.lines(columnsOf(process.stderr)) : [])];
    let status = EXIT.ok;
    if (policy) {
      const { kept, broken, unchecked } = policy.counts;
      const verdict = policy.verdict === 'kept' && !complete ? 'unchecked' : policy.verdict;
      status = { kept: EXIT.ok, broken: EXIT.found, unchecked: EXIT.unchecked }[verdict];
      for (const name of policy.unseen) lines.push(`sshprobe: no server offered "${name}"; check its spelling`);
      const headline = {
        kept: colour('green', 'kept'),
        broken: colour('red', 'broken'),
        unchecked: colour('yellow', 'not proven'),
      };
      if (withSummary || status !== EXIT.ok) {
        lines.push(['Policy ', headline[verdict], `: ${kept} kept it, ${broken} broke it, ${unchecked} unchecked`]);
      }
    }
    await tell(lines);
    return status;
  }
}
