// From a file to its entries: look at its start, decide once what it is, and hand it to that format's reader.

import { SshError } from '../common/error.js';
import { quote } from '../common/text.js';
import type { Input } from '../node/files.js';
import { clean, isBlank, LINE_END, readText } from '../node/text-files.js';
import { concat, EMPTY } from '../wire/bytes.js';
import { type ColumnNames, type Entry, plural, type Reader } from './entry.js';
import { readIni } from './formats/ansible-ini.js';
import { findHeader, readCsv } from './formats/csv.js';
import { readHosts } from './formats/hosts.js';
import { readJson, readJsonLines } from './formats/json.js';
import { readKnownHosts } from './formats/known-hosts.js';
import { readEntries, readList } from './formats/list.js';
import { readGrepable } from './formats/nmap-grep.js';
import { type FormatName, INPUT_FORMATS } from './names.js';
import type { Plan } from './plan.js';
import { isUsable, recognise, refuseBinary } from './recognise.js';

export interface ReadOptions {
  encoding?: string;
  inputFormat?: FormatName;
  columns?: ColumnNames;
  /** An input that says nothing at all is no fault. */
  mayBeEmpty?: boolean;
}

/** A parser is loaded only when its format is met. */
const READERS: Record<FormatName, () => Reader | Promise<Reader>> = {
  list: () => readList,
  csv: () => readCsv,
  json: () => readJson,
  jsonl: () => readJsonLines,
  'ansible-ini': () => readIni,
  'ansible-yaml': async () => (await import('./formats/ansible-yaml.js')).readYaml,
  'ssh-config': async () => (await import('./formats/ssh-hosts.js')).readSshConfig,
  'known-hosts': () => readKnownHosts,
  hosts: () => readHosts,
  'nmap-xml': async () => (await import('./formats/nmap-xml.js')).readXml,
  'nmap-grep': () => (source) => readGrepable(source, readEntries),
};

/** How much of an input decides what it is. */
const HEAD = 1024 * 1024;
/** How long a pipe that has begun may take to show more, before its first lines decide. */
const PIPE_MS = 30;
/** Entries of no use that may come before the first target. */
const MAX_UNUSABLE = 100_000;

/** Whether reading can start on these lines, though more may come. */
function suffices(name: string, head: string[], { inputFormat, columns }: ReadOptions): boolean {
  const format = inputFormat ?? recognise(name, head, columns);
  if (format === 'list') return head.some(isUsable);
  const below = format === 'csv' ? (findHeader(head, columns)?.index ?? head.length) + 1 : 0;
  const streams = ['csv', 'jsonl', 'known-hosts', 'hosts', 'nmap-grep', 'nmap-xml'].includes(format ?? '');
  return streams && head.slice(below).some((line) => !isBlank(line));
}

/** Reads the start of an input, and gives its lines beside the whole text. */
async function peek({ name, stats, chunks }: Input, options: ReadOptions, onGuess: () => void) {
  let start = EMPTY;
  async function* tapped(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks()) {
      if (start.length < 4096) start = concat([start, chunk.subarray(0, 4096)]);
      yield chunk;
    }
  }
  const pieces = readText(tapped(), { encoding: options.encoding, onGuess });
  const seen: string[] = [];
  let [size, ended] = [0, false];
  const lines = (): string[] => {
    const text = seen.join('');
    refuseBinary(name, start, text);
    const all = clean(text).split(LINE_END);
    return ended || (all.length === 1 && size >= HEAD) ? all : all.slice(0, -1);
  };
  let next = pieces.next();
  let patience: Promise<undefined> | undefined;
  while (!ended && size < HEAD) {
    const step = await (patience ? Promise.race([patience, next]) : next);
    if (!step) {
      if (suffices(name, lines(), options)) break;
      patience = undefined;
    } else if (step.done) ended = true;
    else {
      seen.push(step.value);
      size += step.value.length;
      next = pieces.next();
      next.catch(() => {}); // It is thrown where it is awaited.
      if (!stats.isFile()) patience ??= new Promise((over) => setTimeout(over, PIPE_MS, undefined));
    }
  }
  const head = lines();
  async function* text(): AsyncGenerator<string> {
    yield* seen.splice(0);
    for (let step = await next; !step.done; step = await pieces.next()) yield step.value;
  }
  return { head, text: text() };
}

/**
 * Reads an input as far as its first target, so that one of no use is refused before any probe. Notes are
 * held until then: a refusal is one message.
 */
export async function openTargets(input: Input, plan: Plan, options: ReadOptions, warn: (message: string) => void) {
  const { name, path } = input;
  const { inputFormat, columns, mayBeEmpty = !input.stats.isFile() } = options;
  let notes: string[] | undefined = [];
  const note = (message: string): void => void (notes ? notes.push(message) : warn(message));
  const guessedEncoding = `${name} is not UTF-8, and is read as Windows-1252; --encoding names another`;
  const { head, text } = await peek(input, options, () => note(guessedEncoding));
  const format = inputFormat ?? recognise(name, head, columns);
  if (!format) {
    const advice =
      "give one target a line, or name a table's column with --columns host=NAME, or the format with --input-format";
    throw new RangeError(`${name} seems to be text of another kind than a list of hosts; ${advice}`);
  }
  const read = await READERS[format]();
  const batches = distinct(read({ name, path, text, head, columns, note, guessed: !inputFormat }));

  async function* distinct(all: AsyncIterable<Entry[]>): AsyncGenerator<Entry[]> {
    const seen = new Set<string>();
    let renamed = 0;
    for await (const entries of all) {
      for (const entry of entries) entry.source = name;
      yield format === 'list'
        ? entries
        : entries.filter((entry) => {
            const key = plan.keyOf(entry);
            if (key === undefined || seen.size < seen.add(key).size) return true;
            if (entry.alias && format !== 'jsonl') renamed++;
            return false;
          });
    }
    if (renamed > 0) note(`${name}: skipping ${plural(renamed, 'further name')} of hosts that it has named before`);
  }

  const held: Entry[][] = [];
  for (let [count, usable] = [0, false]; !usable; ) {
    const step = count < MAX_UNUSABLE ? await batches.next() : undefined;
    if (!step || step.done) {
      if (mayBeEmpty && head.every(isBlank) && count === 0) break;
      const [first] = held.flat();
      const cause = first
        ? `${first.line ? `line ${first.line}, ` : ''}${quote(first.text, 60)}: ${(plan.read(first) as SshError).message}`
        : notes.at(-1)?.replace(`${name}: `, '');
      const advice = cause ?? 'it names no host, or none with an open port; --input-format names another format';
      throw new RangeError(`${name}, read as ${INPUT_FORMATS[format]}, holds no targets: ${advice}`);
    }
    held.push(step.value);
    count += step.value.length;
    usable = step.value.some((entry) => !(plan.read(entry) instanceof SshError));
  }
  for (const message of notes) warn(message);
  notes = undefined;
  return (async function* (): AsyncGenerator<Entry[]> {
    yield* held.splice(0);
    yield* batches;
  })();
}
