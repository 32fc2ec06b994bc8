// "sshprobe/audit": inventories, saved results, policies, diffs and reports. The command is built on the same code.

import { fileURLToPath } from 'node:url';
import { misspelt } from './audit/names.js';
import { Policy, type PolicyOptions } from './audit/policy.js';
import { type Records, Results } from './audit/results.js';
import { readSaved } from './audit/saved.js';
import { judgeAll, type PolicyResult } from './audit/verdict.js';
import { openInput } from './node/files.js';
import type { ProbeRecord } from './probe/record.js';
import { page } from './report/page.js';
import { type Entry, parseColumns } from './targets/entry.js';
import { type FormatName, INPUT_FORMATS } from './targets/formats.js';
import { openInputs } from './targets/inventory.js';
import { Plan } from './targets/plan.js';

export { type Change, diff } from './audit/diff.js';
export type { ExceptionOptions, ExceptionResult } from './audit/exception.js';
export type { HostVerdict } from './audit/verdict.js';
export type { Entry as InventoryTarget, PolicyOptions, PolicyResult, Records };

export interface InventoryOptions {
  inputFormat?: FormatName;
  /** As for --columns: `host=NAME,port=NAME,user=NAME`, or an object with those keys. */
  columns?: string | { host: string | string[]; port?: string; user?: string };
  encoding?: string;
  /** The path of an ssh_config, through which aliases are resolved. */
  sshConfig?: string;
  /** What `scan` will be given for targets that name none. An ssh_config's `Match` may depend on it. */
  user?: string | readonly string[];
  port?: number | readonly number[];
  /** Gets each note on how the file was read, such as the columns that were taken. */
  onWarning?(message: string): void;
}

export interface ReportOptions extends PolicyOptions {
  /** Hosts that spoke no SSH are counted, and not listed. */
  answered?: boolean;
}

const ignore = (): void => {};

function pathOf(path: string | URL): string {
  if (typeof path === 'string') return path;
  if (path instanceof URL) return fileURLToPath(path);
  throw new TypeError('path must be a string or a file URL');
}

/** A misspelt key would drop a part of the policy, and let hosts pass. */
function policyOf(options: PolicyOptions = {}): Policy {
  const keys = ['allow', 'deny', 'denyFindings', 'except'];
  const unknown = Object.keys(options).find((key) => /^(allow|deny|excep)/i.test(key) && !keys.includes(key));
  if (unknown) throw misspelt(unknown, 'a key of a policy', keys);
  return new Policy(options);
}

/** The targets of an inventory file or directory, for `scan`. An unusable line is a target with a `fault`. */
export async function readInventory(path: string | URL, options: InventoryOptions = {}): Promise<Entry[]> {
  const { inputFormat, columns: given, encoding, sshConfig, onWarning = ignore } = options;
  if (inputFormat !== undefined && !Object.hasOwn(INPUT_FORMATS, inputFormat))
    throw new RangeError(`inputFormat must be one of ${Object.keys(INPUT_FORMATS).join(', ')}`);
  const columns = typeof given === 'string' ? parseColumns(given) : given && { ...given, host: [given.host].flat() };
  const user = options.user === undefined ? undefined : [options.user].flat();
  const port = options.port === undefined ? undefined : [options.port].flat();
  const settings = { inputFormat, columns, encoding, sshConfig, user, port };
  const batches: Entry[][] = [];
  for await (const batch of await openInputs(
    [],
    [openInput(pathOf(path), true)],
    new Plan({ user, port }),
    settings,
    onWarning,
  ))
    batches.push(batch);
  return batches.flat();
}

/** The records of a file that a scan saved as `jsonl` or `json`. */
export async function* readResults(path: string | URL): AsyncGenerator<ProbeRecord, void> {
  yield* readSaved(openInput(pathOf(path)), ignore);
}

export async function checkPolicy(records: Records, options: PolicyOptions): Promise<PolicyResult> {
  const policy = policyOf(options);
  const results = await Results.of(records);
  return judgeAll(results.records, policy, results.coverage);
}

/** The HTML report. With a policy among the options, the page gives its verdict. */
export async function renderReport(records: Records, options: ReportOptions = {}): Promise<string> {
  const { allow, deny, denyFindings, except, answered } = options;
  const policy = (allow ?? deny ?? denyFindings ?? except) ? policyOf(options) : undefined;
  const results = await Results.of(records);
  return [...page(results, results.coverage, { policy, answered })].join('');
}
