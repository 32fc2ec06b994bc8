// The files that a command reads.

import { createReadStream, fstatSync, openSync, type Stats } from 'node:fs';
import { messageOf } from '../wire/error.js';
import type { Entry } from './entry.js';
import { readLines } from './lines.js';

/** A chunk's lines are all in memory until the last of them has been probed. */
const CHUNK = 16 * 1024;

export interface Input {
  name: string;
  stats: Stats;
  chunks(): AsyncIterable<Uint8Array>;
}

/** The system's words, without the name of the call that failed. */
export function fileError(action: string, name: string, error: unknown): RangeError {
  return new RangeError(`cannot ${action} ${name}: ${messageOf(error).replace(/^E\w+: ([^,]*),.*/s, '$1')}`);
}

/** Opens it now, so that a missing file is found before anything is written. `-` is standard input. */
export function openInput(path: string): Input {
  const name = path === '-' ? 'stdin' : path;
  try {
    const fd = path === '-' ? 0 : openSync(path, 'r');
    const stats = fstatSync(fd);
    if (stats.isDirectory()) throw new Error('it is a directory');
    async function* chunks(): AsyncGenerator<Uint8Array> {
      try {
        yield* path === '-' ? process.stdin : createReadStream('', { fd, highWaterMark: CHUNK });
      } catch (error) {
        throw fileError('read', name, error);
      }
    }
    return { name, stats, chunks };
  } catch (error) {
    throw fileError('read', name, error);
  }
}

export async function* readLists(
  inputs: Input[],
  encoding: string | undefined,
  warn: (message: string) => void,
): AsyncGenerator<Entry[]> {
  for (const { name, stats, chunks } of inputs) {
    const reader = new (await import('./list.js')).ListReader(name, warn);
    const onGuess = (): void => warn(`${name} is not UTF-8, and is read as Windows-1252; --encoding names another`);
    for await (const lines of readLines(chunks(), { encoding, onGuess })) yield reader.read(lines);
    yield reader.end();
    if (reader.empty && stats.isFile()) warn(`${name} holds no targets`);
  }
}
