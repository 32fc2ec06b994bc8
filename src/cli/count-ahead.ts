// The total for the progress bar. A first pass over each list counts its probes, ahead of the scan's own.
// Only the bytes wait in between: as entries they would take many times the memory.

import { Readable } from 'node:stream';
import type { Entry } from '../targets/entry.js';
import { type Input, readLists } from '../targets/files.js';
import type { Plan } from '../targets/plan.js';
import { ignore } from './console.js';
import type { Summary } from './summary.js';

/** Chunks: of a file, about 400,000 lines. */
const READ_AHEAD = 512;

/** Gives the same inputs, to be read once more. */
export function countAhead(
  given: Entry[],
  inputs: Input[],
  encoding: string | undefined,
  plan: Plan,
  summary: Summary,
): Input[] {
  let total = 0;
  let open = inputs.length + 1;
  const add = (entries: Entry[]): void => {
    for (const entry of entries) total += plan.estimate(entry);
  };
  const finish = (): void => {
    if (--open === 0) summary.expected = total;
  };
  add(given);
  finish();

  async function* count(input: Input): AsyncGenerator<Uint8Array> {
    const seen: Uint8Array[] = [];
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for await (const chunk of input.chunks()) {
        seen.push(chunk);
        yield chunk;
      }
    }
    for await (const entries of readLists([{ ...input, chunks }], encoding, ignore)) {
      add(entries);
      yield* seen.splice(0);
    }
    finish();
  }
  return inputs.map((input) => {
    // A fault is thrown to whoever reads the stream.
    const ahead = Readable.from(count(input), { highWaterMark: READ_AHEAD }).on('error', ignore);
    ahead.read(0);
    return { ...input, chunks: () => ahead };
  });
}
