// Where a scan's results go, and what an earlier run left there.

import { closeSync, fstatSync, ftruncateSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { extname } from 'node:path';
import { readRecords } from '../audit/saved.js';
import { fileError, type Input, openInput } from '../node/files.js';
import type { ProbeRecord } from '../probe/record.js';
import { FORMATS } from '../report/formats.js';
import { send, showStatus, warn } from './console.js';

export interface Output {
  write(text: string): Promise<void> | void;
  close(): void;
}

export const standardOutput: Output = {
  write(text) {
    if (process.stdout.isTTY) showStatus();
    return send(process.stdout, text);
  },
  close() {},
};

/** The format that a file's extension stands for. */
export function formatOfFile(path: string): keyof typeof FORMATS | 'html' | undefined {
  const extension = extname(path).slice(1).toLowerCase().replace('ndjson', 'jsonl');
  if (/^html?$/.test(extension)) return 'html';
  return Object.hasOwn(FORMATS, extension) ? (extension as keyof typeof FORMATS) : undefined;
}

/** By identity, since a link or another spelling leads to the same file. */
export function checkApart(path: string | undefined, inputs: Input[]): void {
  const output = path === undefined ? fstatSync(1) : statSync(path, { throwIfNoEntry: false });
  const same = output?.isFile() && inputs.find(({ stats }) => stats.dev === output.dev && stats.ino === output.ino);
  if (same) throw new RangeError(`the output is the same file as the input ${same.name}`);
}

export function readSaved({ name, chunks }: Input, onTorn?: () => void): AsyncIterable<ProbeRecord> {
  return readRecords(chunks(), name, (line) => {
    warn(`${name}:${line}: ignoring a record that was cut off`);
    onTorn?.();
  });
}

/** Reads what a file holds, without changing it. Returns whether its last line is torn. */
export async function readEarlier(path: string, each: (record: ProbeRecord) => void): Promise<boolean> {
  let torn = false;
  if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return torn;
  const { chunks } = openInput(path);
  // Lines in UTF-8 added to a file in UTF-16 would spoil it.
  async function* checked(): AsyncGenerator<Uint8Array> {
    let first = true;
    for await (const chunk of chunks()) {
      if (first && ((chunk[0] ?? 0) >= 0xfe || (chunk[0] && chunk[1] === 0)))
        throw new RangeError(`${path} is not UTF-8`);
      if (first && /^\s*\[/.test(new TextDecoder().decode(chunk)))
        throw new RangeError(`${path} is a JSON array, not jsonl`);
      first = false;
      yield chunk;
    }
  }
  const onTorn = (line: number): void => {
    torn = true;
    warn(`${path}:${line}: dropping a record that was cut off`);
  };
  for await (const record of readRecords(checked(), path, onTorn)) each(record);
  return torn;
}

/** Makes the file end with a whole line. */
function mendEnd(fd: number, torn: boolean): void {
  const { size } = fstatSync(fd);
  const byte = new Uint8Array(1);
  const endsLine = (at: number): boolean => at === 0 || (readSync(fd, byte, 0, 1, at - 1) === 1 && byte[0] === 10);
  let end = size;
  if (torn) {
    while (end > 0 && endsLine(end)) end--;
    while (!endsLine(end)) end--;
    ftruncateSync(fd, end);
  } else if (!endsLine(end)) writeFileSync(fd, '\n');
}

/** Each write goes straight to the system, so a process that is killed loses no record that it has reported. */
export function openOutput(path: string, resume?: { torn: boolean }): Output {
  const guarded = <T>(call: () => T): T => {
    try {
      return call();
    } catch (error) {
      throw fileError('write', path, error);
    }
  };
  const fd = guarded(() => openSync(path, resume ? 'a+' : 'w'));
  if (resume) guarded(() => mendEnd(fd, resume.torn));
  return { write: (text) => guarded(() => writeFileSync(fd, text)), close: () => guarded(() => closeSync(fd)) };
}
