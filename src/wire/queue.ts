import { concat, EMPTY } from './bytes.js';

/** Pieces smaller than this are merged, so that a peer who sends single bytes costs no more memory than the bytes. */
const SMALL = 1024;

/** Bytes that have arrived and wait to be used. Nothing that reads from it can tell how they were cut. */
export class ByteQueue {
  length = 0;
  readonly #chunks: Uint8Array[] = [];

  push(bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    const last = this.#chunks.at(-1);
    if (last && last.length + bytes.length <= SMALL) this.#chunks[this.#chunks.length - 1] = concat([last, bytes]);
    else this.#chunks.push(bytes);
    this.length += bytes.length;
  }

  /** The first `length` bytes, or all if there are fewer. Copies only what spans several chunks. */
  peek(length: number): Uint8Array {
    const parts: Uint8Array[] = [];
    let missing = length;
    for (const chunk of this.#chunks) {
      if (missing === 0) break;
      const part = chunk.length > missing ? chunk.subarray(0, missing) : chunk;
      parts.push(part);
      missing -= part.length;
    }
    return parts.length > 0 ? concat(parts) : EMPTY;
  }

  /** Like `peek`, and removes them. By default it takes one chunk, whatever its size. */
  take(length: number = this.#chunks[0]?.length ?? 0): Uint8Array {
    const bytes = this.peek(length);
    this.length -= bytes.length;
    for (let left = bytes.length; left > 0; ) {
      const first = this.#chunks[0] as Uint8Array;
      if (first.length > left) this.#chunks[0] = first.subarray(left);
      else this.#chunks.shift();
      left -= first.length;
    }
    return bytes;
  }

  indexOf(byte: number): number {
    let offset = 0;
    for (const chunk of this.#chunks) {
      const index = chunk.indexOf(byte);
      if (index >= 0) return offset + index;
      offset += chunk.length;
    }
    return -1;
  }
}
