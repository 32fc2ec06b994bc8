import { concat } from '../wire/bytes.js';
import { boolean, type Codec, encode, string, text, uint32 } from '../wire/codec.js';

/**
 * The part of a request that depends on its type: bytes that are already encoded, or a list in which
 * a string or Uint8Array is an SSH string, a number a uint32, and a boolean a boolean.
 */
export type RequestData = Uint8Array | readonly (string | Uint8Array | number | boolean)[];

const CODECS: Record<string, Codec<unknown>> = { string: text, number: uint32, boolean };

export function encodeData(data: RequestData): Uint8Array {
  if (data instanceof Uint8Array) return data;
  return concat(data.map((value) => encode({ value: CODECS[typeof value] ?? string }, { value })));
}
