// The files that a command reads.

import { createReadStream, fstatSync, openSync, type Stats } from 'node:fs';
import { messageOf } from '../common/error.js';

/** A chunk's lines are all in memory until the last of them has been probed. */
const CHUNK = 16 * 1024;

export interface Input {
  name: string;
  /** Unless it is standard input. */
  path?: string;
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
    return { name, path: path === '-' ? undefined : path, stats, chunks };
  } catch (error) {
    throw fileError('read', name, error);
  }
}
