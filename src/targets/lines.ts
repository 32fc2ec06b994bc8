// Bytes to lines, in the encodings that target lists come in.

import { concat, EMPTY } from '../wire/bytes.js';

/** A longer line is cut, so that a file with no line ends cannot fill the memory. A saved record can be megabytes. */
const MAX_LINE = 32 * 1024 * 1024;
const [LF, CR] = [10, 13];
const LINE_END = /\r\n?|\n/;

export interface Decoding {
  /** A label that TextDecoder knows. A byte-order mark overrules it. */
  encoding?: string;
  /** Called at the first bytes that are not UTF-8, if no encoding was named. */
  onGuess?: () => void;
}

/** A list starts with ASCII, so UTF-16 shows itself by a zero byte even without its mark. */
function detect([first, second]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return undefined;
}

type Decode = (bytes: Uint8Array, more: boolean) => string;

function named(encoding: string): Decode {
  const decoder = new TextDecoder(encoding);
  return (bytes, stream) => decoder.decode(bytes, { stream });
}

/** UTF-8, and Windows-1252 for each line that is not: lists get pasted together from several sources. */
function guessing(onGuess: Decoding['onGuess']): Decode {
  const utf8 = new TextDecoder('utf-8', { fatal: true });
  const lastEnd = (bytes: Uint8Array): number => Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1;
  let held = EMPTY;
  let guessed = false;
  const decode = (bytes: Uint8Array): string => {
    try {
      return utf8.decode(bytes);
    } catch {
      const cut = lastEnd(bytes.subarray(0, bytes.length >> 1)) || lastEnd(bytes.subarray(0, -1));
      if (cut > 0) return decode(bytes.subarray(0, cut)) + decode(bytes.subarray(cut));
      if (!guessed) onGuess?.();
      guessed = true;
      return new TextDecoder('windows-1252').decode(bytes, { stream: true });
    }
  };
  return (chunk, more) => {
    const bytes = concat([held, chunk]);
    const cut = more && bytes.length <= MAX_LINE ? lastEnd(bytes) : bytes.length;
    held = bytes.subarray(cut);
    return decode(bytes.subarray(0, cut));
  };
}

/** Gives the lines of each chunk as soon as they are whole. */
export async function* readLines(chunks: AsyncIterable<Uint8Array>, options: Decoding = {}): AsyncGenerator<string[]> {
  let start = EMPTY;
  let decode: Decode | undefined;
  let partial = '';
  let afterCr = false;
  const split = (chunk: Uint8Array, more: boolean): string[] => {
    let bytes = chunk;
    if (!decode) {
      bytes = start = concat([start, chunk]);
      if (bytes.length < 2 && more) return [];
      const encoding = detect(bytes) ?? options.encoding;
      decode = encoding ? named(encoding) : guessing(options.onGuess);
    }
    const text = decode(bytes, more);
    const lines = (partial + (afterCr && text[0] === '\n' ? text.slice(1) : text)).split(LINE_END);
    if (text) afterCr = text.endsWith('\r');
    const last = lines.at(-1) as string;
    partial = last === '' || (more && last.length <= MAX_LINE) ? (lines.pop() as string) : '';
    return lines;
  };
  for await (const chunk of chunks) yield split(chunk, true);
  yield split(EMPTY, false);
}
