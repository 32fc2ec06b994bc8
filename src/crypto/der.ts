// As much ASN.1 DER (X.690) as key files need: elements of tag, length and content.

import { toBigInt } from '../wire/bytes.js';
import { Reader } from '../wire/codec.js';

export const INTEGER = 0x02;
export const SEQUENCE = 0x30;

export interface Element {
  tag: number;
  content: Uint8Array;
}

/** The elements that stand side by side in `bytes`. */
export function readDer(bytes: Uint8Array): Element[] {
  const input = new Reader(bytes, 'DER structure');
  const elements: Element[] = [];
  while (input.remaining > 0) {
    const tag = input.byte();
    const first = input.byte();
    const length = first < 0x80 ? first : Number(toBigInt(input.take(first - 0x80)));
    elements.push({ tag, content: input.take(length) });
  }
  return elements;
}
