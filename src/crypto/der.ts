// As much ASN.1 DER (X.690) as key files need: elements of tag, length and content.

import { concat, fromBigInt, stripZeros, toBigInt } from '../wire/bytes.js';
import { Reader } from '../wire/codec.js';

export const INTEGER = 0x02;
export const BIT_STRING = 0x03;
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

export function writeDer(tag: number, ...parts: Uint8Array[]): Uint8Array {
  const content = concat(parts);
  const digits = fromBigInt(BigInt(content.length));
  const length = content.length < 0x80 ? [content.length] : [0x80 + digits.length, ...digits];
  return concat([Uint8Array.of(tag, ...length), content]);
}

export function writeDerInteger(number: Uint8Array): Uint8Array {
  const digits = stripZeros(number);
  return writeDer(INTEGER, new Uint8Array((digits[0] ?? 0x80) >> 7), digits);
}
