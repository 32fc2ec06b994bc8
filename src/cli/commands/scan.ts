// The scan command. Whatever can be wrong with the command line is found before the output file is touched.

import { extname } from 'node:path';
import { Policy, type PolicyOptions } from '../../audit/policy.js';
import { Earlier } from '../../audit/resume.js';
import { formatTarget, type Target } from '../../client/target.js';
import { SshError } from '../../common/error.js';
import { toPlain } from '../../common/spans.js';
import { printable } from '../../common/text.js';
import { FORMATS, type Format } from '../../report/formats.js';
import { type ScheduleOptions, Scheduler } from '../../scan/scheduler.js';
import type { Entry } from '../../targets/entry.js';
import { barrier, type Job, type Plan } from '../../targets/plan.js';
import { columnsOf, EXIT, rendererFor, showStatus, sumUpWarnings, tell, unlessPipeClosed, warn } from '../console.js';
import { countAhead } from '../count-ahead.js';
import { table } from '../host-rows.js';
import { type NetworkFlags, withRoute } from '../network.js';
import { formatOfFile, openOutput, readEarlier, standardOutput } from '../output-file.js';
import { ProgressLine } from '../progress.js';
import { ScanLog, unprobed } from '../scan-log.js';
import { planScan, type TargetFlags } from '../target-flags.js';
import { tuneHeap } from '../tuning.js';

type FormatName = keyof typeof FORMATS | 'table' | 'html';
type Speed = Pick<ScheduleOptions, 'concurrency' | 'rate' | 'retries' | 'pacing' | 'allAddresses'>;

export interface ScanFlags extends NetworkFlags, TargetFlags, PolicyOptions, Speed {
  list?: boolean;
  format?: FormatName;
  resume?: boolean;
  answered?: boolean;
  allKeys?: boolean;
  verbose?: boolean;
}

const REDRAW_MS = 100;

function formatName({ format, output }: ScanFlags): FormatName {
  if (format || output === undefined) return format ?? (process.stdout.isTTY ? 'table' : 'tsv');
  const name = formatOfFile(output);
  if (!name && !/^(\.txt)?$/i.test(extname(output)))
    warn(
      `${output} will hold tsv, since sshprobe writes no ${extname(output)}; it writes .csv, .tsv, .json, .jsonl and .html`,
    );
  return name ?? 'tsv';
}

async function formatOf(name: FormatName, flags: ScanFlags, policy: Policy | undefined): Promise<Format> {
  if (name === 'html') return (await import('../../report/page.js')).report({ ...flags, policy });
  if (name === 'tsv' && flags.allKeys && !policy) warn('tsv has no place for what --all-keys finds; see --format');
  if (name !== 'table') return FORMATS[name](flags);
  const [render, width] =
    flags.output === undefined ? [rendererFor(process.stdout), columnsOf(process.stdout)] : [toPlain, 80];
  return table(render, width, !!flags.verbose);
}

/** A scan logs in to its bastion alone. */
function warnOfIdleFlags({ jump, hostKey, knownHosts, jumpHostKey, identity, rsaAlgorithm, legacy }: ScanFlags): void {
  if (jump !== undefined) return;
  const trust = { '--host-key': hostKey, '--known-hosts': knownHosts, '--jump-host-key': jumpHostKey };
  const login = { '--identity': identity, '--rsa-algorithm': rsaAlgorithm, '--legacy': legacy };
  for (const [flag, given] of Object.entries({ ...trust, ...login })) {
    const reason = flag in trust ? "a probe records a host's key, and does not check it" : 'a probe does not log in';
    if (given !== undefined) warn(`${flag} does nothing in a scan without --jump: ${reason}`);
  }
}

async function listProbes(plan: Plan, batches: AsyncIterable<Entry[]>, flags: ScanFlags): Promise<void> {
  let rows = '';
  for await (const entries of batches) {
    for (const entry of entries) {
      for (const job of plan.jobs(entry)) {
        if (!job) continue;
        const fault = job.target instanceof SshError ? job.target : barrier(job, !!(flags.jump ?? flags.proxy));
        if (fault) await tell(unprobed(job, fault, flags.verbose));
        else rows += `${printable(formatTarget(job.target as Target))}\n`;
        if (rows.length < 65536) continue;
        await standardOutput.write(rows);
        rows = '';
      }
    }
    await standardOutput.write(rows);
    rows = '';
  }
}

export async function scanCommand(targets: string[], flags: ScanFlags): Promise<number> {
  const { output: path, resume } = flags;
  const policy = flags.allow || flags.deny || flags.denyFindings ? new Policy(flags) : undefined;
  const name = formatName(flags);
  if (resume && (path === undefined || name !== 'jsonl')) throw new RangeError('--resume needs --output FILE.jsonl');
  warnOfIdleFlags(flags);
  const { plan, entries } = await planScan(targets, flags);
  if (flags.list) {
    await listProbes(plan, entries, flags).catch(unlessPipeClosed);
    sumUpWarnings();
    return EXIT.ok;
  }

  const format = await formatOf(name, flags, policy);
  const summed = process.stderr.isTTY || name === 'table';
  const log = new ScanLog({
    ...flags,
    policy,
    format,
    summed,
    visible: name === 'table' && path === undefined,
    // The report counts the hosts that it does not list.
    answered: flags.answered && name !== 'html',
  });
  const earlier = new Earlier(flags.allAddresses ?? false);
  const torn = resume && (await readEarlier(path as string, (record) => earlier.add(record)));
  const isDone = (job: Job): boolean => {
    const record = earlier.take(job);
    if (record) log.recall(record, job.swept);
    return record !== undefined;
  };

  return withRoute(flags, async (route) => {
    const interrupt = new AbortController();
    const scheduler = new Scheduler(plan, { ...flags, proxy: undefined, ...route, signal: interrupt.signal }, isDone);
    const output = path === undefined ? standardOutput : openOutput(path, resume ? { torn: !!torn } : undefined);
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort());
    const live = process.stderr.isTTY && process.env.TERM !== 'dumb';
    const line = new ProgressLine();
    const redraw = (): void =>
      showStatus(line.render(columnsOf(process.stderr), log.summary.total, scheduler.progress));
    const timer = live ? setInterval(redraw, REDRAW_MS) : undefined;
    tuneHeap(() => scheduler.progress.open);
    let complete = false;
    try {
      if (format.head) await output.write(format.head);
      try {
        const batches = live ? countAhead(entries, plan, (total) => (line.expected = total)) : entries;
        for await (const outcomes of scheduler.run(batches)) await log.write(outcomes, output);
        complete = true;
      } finally {
        clearInterval(timer);
        for (const part of format.foot?.(complete) ?? []) await output.write(part);
        output.close();
      }
    } catch (error) {
      if (!interrupt.signal.aborted) {
        unlessPipeClosed(error);
        return policy ? log.finish(false, false) : EXIT.ok;
      }
    }
    const status = await log.finish(summed, complete, scheduler.slowdowns);
    return complete ? status : EXIT.interrupted;
  });
}
