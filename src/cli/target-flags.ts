// What the arguments, the files and the exclusions of a scan come to. All is checked here, before any probe.

import { statSync } from 'node:fs';
import { SshError } from '../common/error.js';
import { quote } from '../common/text.js';
import { type Input, openInput } from '../node/files.js';
import type { Entry } from '../targets/entry.js';
import { readEntries } from '../targets/formats/list.js';
import { BlockTooLarge, Plan } from '../targets/plan.js';
import type { ReadOptions } from '../targets/read.js';
import { warn, warnOf } from './console.js';
import { checkApart } from './output-file.js';
import { sizeThreadPool } from './tuning.js';

export interface TargetFlags extends ReadOptions {
  file?: string[];
  user?: string[];
  port?: number[];
  exclude?: string[];
  excludeFile?: string[];
  sshConfig?: string;
  shard?: { index: number; count: number };
  output?: string;
  everyUser?: boolean;
}

/** Notes that differ only in a line's number or a quoted text are of one kind. */
const note = (message: string): void => warnOf(message.replace(/"[^"]*"|\d+/g, ''), message);

async function open(input: Input, plan: Plan, options: ReadOptions): Promise<AsyncIterable<Entry[]>> {
  return (await import('../targets/read.js')).openTargets(input, plan, options, note);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** An exclusion that is lost would let a probe through, so one line that cannot be read stops the scan. */
async function excludeAll(input: Input, plan: Plan, encoding: string | undefined): Promise<void> {
  for await (const entries of await open(input, plan, { encoding, mayBeEmpty: true })) {
    for (const entry of entries) {
      const pattern = plan.read(entry);
      if (pattern instanceof SshError && !(pattern instanceof BlockTooLarge)) {
        const where = entry.line ? `${input.name}:${entry.line}` : input.name;
        throw new RangeError(`${where}: cannot exclude ${quote(entry.text, 80)}: ${pattern.message}`);
      }
      // An inventory's user says how to log in, not what to leave out.
      plan.exclude(entry.alias ? entry.text.replace(/.*@/, '') : entry.text);
    }
  }
}

export async function planScan(targets: string[], flags: TargetFlags) {
  for (const value of flags.exclude?.filter(isFile) ?? []) {
    warn(`--exclude takes ${quote(value)} as a target, though it is a file; --exclude-file reads one`);
  }
  const plan = new Plan(flags);
  if (flags.encoding) new TextDecoder(flags.encoding);
  const given = targets.filter((target) => target !== '-').flatMap(readEntries);
  for (const entry of given) {
    const pattern = plan.read(entry);
    if (pattern instanceof BlockTooLarge) throw pattern;
  }
  const fromStdin = targets.includes('-') || (targets.length === 0 && !flags.file);
  const paths = [...new Set([...(flags.file ?? []), ...(fromStdin ? ['-'] : [])])];
  if (paths.includes('-') && flags.excludeFile?.includes('-'))
    throw new RangeError('standard input cannot be read twice');
  const [inputs, exclusions] = [paths.map(openInput), (flags.excludeFile ?? []).map(openInput)];
  checkApart(flags.output, [...inputs, ...exclusions]);
  // A file is read through the pool. Standard input's pipe is not, so there the first lines can tell.
  const isLong = ({ stats, path }: Input): boolean =>
    stats.isFile() ? stats.size > 256 : !!path || exclusions.length > 0;
  if (given.length > 16 || inputs.some(isLong)) sizeThreadPool(true);
  else if (inputs.every(({ stats }) => stats.isFile())) sizeThreadPool(false);

  let resolve: ((entry: Entry) => Entry) | undefined;
  if (flags.sshConfig !== undefined) {
    const config = await (await import('../openssh/destination.js')).sshConfig(flags.sshConfig, note);
    const { throughConfig } = await import('../targets/formats/ssh-hosts.js');
    resolve = (entry) => throughConfig(entry, config, flags);
  }
  for (const input of exclusions) await excludeAll(input, plan, flags.encoding);
  const lists: (AsyncIterable<Entry[]> | Entry[][])[] = [[given]];
  for (const input of inputs) lists.push(await open(input, plan, flags));
  async function* entries(): AsyncGenerator<Entry[]> {
    for (const list of lists) {
      for await (const batch of list) {
        if (batch.length > 0) sizeThreadPool(batch.length > 16);
        yield resolve ? batch.map(resolve) : batch;
      }
    }
  }
  return { plan, entries: entries() };
}
