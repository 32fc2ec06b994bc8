// The data types of RFC 4251 §5. A codec reads and writes one value; a layout names a sequence of them.
// Messages, keys, certificates and the exchange hash are all layouts, so nothing else counts offsets.

import { SshError } from '../common/error.js';
import { EMPTY, getUint32, setUint32, stripZeros } from './bytes.js';
import { decodeText, encodeText } from './text.js';

/** The bounds-checked cursor through which every received field is read. */
export class Reader {
  offset = 0;
  readonly #bytes: Uint8Array;
  readonly #what: string;

  constructor(bytes: Uint8Array, what: string) {
    this.#bytes = bytes;
    this.#what = what;
  }

  get remaining(): number {
    return this.#bytes.length - this.offset;
  }

  take(length: number): Uint8Array {
    return this.#bytes.subarray(this.#advance(length), this.offset);
  }

  byte(): number {
    return this.#bytes[this.#advance(1)] as number;
  }

  uint32(): number {
    return getUint32(this.#bytes, this.#advance(4));
  }

  fail(problem: string): never {
    throw new SshError('protocol', `${this.#what} ${problem}`);
  }

  #advance(length: number): number {
    if (length > this.remaining) this.fail(`is truncated: a field needs ${length} bytes and ${this.remaining} remain`);
    this.offset += length;
    return this.offset - length;
  }
}

/** What a codec writes: runs of bytes, and numbers that stand for a uint32. */
type Output = (Uint8Array | number)[];

export interface Codec<T> {
  /** The type's name in RFC 4251 §5. */
  readonly type: string;
  /** A secret field is left out of traces. */
  readonly secret?: boolean;
  read(input: Reader): T;
  write(output: Output, value: T): void;
}

export type Layout = Readonly<Record<string, Codec<unknown>>>;
export type Values<L extends Layout> = { -readonly [K in keyof L]: ReturnType<L[K]['read']> };

export const byte: Codec<number> = {
  type: 'byte',
  read: (input) => input.byte(),
  write: (output, value) => output.push(Uint8Array.of(value)),
};

export const boolean: Codec<boolean> = {
  type: 'boolean',
  read: (input) => input.byte() !== 0,
  write: (output, value) => byte.write(output, value ? 1 : 0),
};

export const uint32: Codec<number> = {
  type: 'uint32',
  read: (input) => input.uint32(),
  write: (output, value) => output.push(value),
};

export const uint64: Codec<bigint> = {
  type: 'uint64',
  read: (input) => (BigInt(input.uint32()) << 32n) | BigInt(input.uint32()),
  write: (output, value) => output.push(Number(value >> 32n), Number(value & 0xffffffffn)),
};

export const string: Codec<Uint8Array> = {
  type: 'string',
  read: (input) => input.take(input.uint32()),
  write: (output, value) => output.push(value.length, value),
};

export const text: Codec<string> = {
  type: 'string',
  read: (input) => decodeText(string.read(input)),
  write: (output, value) => string.write(output, encodeText(value)),
};

export const nameList: Codec<readonly string[]> = {
  type: 'name-list',
  // Some servers leave a stray comma or space; no name holds either.
  read: (input) => text.read(input).match(/[^, ]+/g) ?? [],
  write: (output, names) => text.write(output, names.join(',')),
};

/** Two's complement on the wire. SSH has no use for negative numbers, so the value is the unsigned magnitude. */
export const mpint: Codec<Uint8Array> = {
  type: 'mpint',
  read(input) {
    const digits = string.read(input);
    return (digits[0] ?? 0) & 0x80 ? input.fail('holds a negative number') : stripZeros(digits);
  },
  write(output, value) {
    const digits = stripZeros(value);
    if ((digits[0] ?? 0) & 0x80) output.push(digits.length + 1, Uint8Array.of(0), digits);
    else string.write(output, digits);
  },
};

/** Everything that is left, for a part whose layout depends on an earlier field. */
export const rest: Codec<Uint8Array> = {
  type: 'byte[]',
  read: (input) => input.take(input.remaining),
  write: (output, value) => output.push(value),
};

export function fixed(length: number): Codec<Uint8Array> {
  return { ...rest, type: `byte[${length}]`, read: (input) => input.take(length) };
}

/** A trailing field that some servers leave out. */
export function optional<T>(codec: Codec<T>, absent: T): Codec<T> {
  return { ...codec, read: (input) => (input.remaining > 0 ? codec.read(input) : absent) };
}

export function secret<T>(codec: Codec<T>): Codec<T> {
  return { ...codec, secret: true };
}

/** A uint32 count, then that many values. */
export function counted<T>(item: Codec<T>, limit: number): Codec<T[]> {
  return {
    type: `uint32, ${item.type}[]`,
    read(input) {
      const count = input.uint32();
      if (count > limit) input.fail(`claims ${count} entries; the limit is ${limit}`);
      return Array.from({ length: count }, () => item.read(input));
    },
    write(output, values) {
      output.push(values.length);
      for (const value of values) item.write(output, value);
    },
  };
}

export function struct<L extends Layout>(layout: L): Codec<Values<L>> {
  return {
    type: `(${Object.values(layout).map((codec) => codec.type)})`,
    read: (input) => readFields(input, layout),
    write: (output, values) => writeFields(output, layout, values),
  };
}

export function readFields<L extends Layout>(input: Reader, layout: L): Values<L> {
  const values: Record<string, unknown> = {};
  for (const name in layout) values[name] = (layout[name] as Codec<unknown>).read(input);
  return values as Values<L>;
}

function writeFields<L extends Layout>(output: Output, layout: L, values: Values<L>): void {
  for (const name in layout) (layout[name] as Codec<unknown>).write(output, values[name]);
}

/** Bytes after the last field are ignored: later revisions of a message may add some. */
export function decode<L extends Layout>(layout: L, bytes: Uint8Array, what: string): Values<L> {
  return readFields(new Reader(bytes, what), layout);
}

export function encode<L extends Layout>(layout: L, values: Values<L>, prefix: Uint8Array = EMPTY): Uint8Array {
  const output: Output = [prefix];
  writeFields(output, layout, values);
  let length = 0;
  for (const part of output) length += typeof part === 'number' ? 4 : part.length;
  const bytes = new Uint8Array(length);
  let offset = 0;
  for (const part of output) {
    if (typeof part === 'number') setUint32(bytes, offset, part);
    else bytes.set(part, offset);
    offset += typeof part === 'number' ? 4 : part.length;
  }
  return bytes;
}

/** One decoded field, and the bytes `start` up to `end` that it came from. */
export interface Field {
  name: string;
  type: string;
  start: number;
  end: number;
  value: unknown;
}

/** Where each field lies, for a trace. It stops quietly at a malformed field, which `decode` reports. */
export function locateFields(layout: Layout, bytes: Uint8Array): Field[] {
  const input = new Reader(bytes, 'message');
  const fields: Field[] = [];
  try {
    for (const [name, codec] of Object.entries(layout)) {
      const start = input.offset;
      const value = codec.read(input);
      fields.push({ name, type: codec.type, start, end: input.offset, value });
    }
  } catch (error) {
    if (!(error instanceof SshError)) throw error;
  }
  return fields;
}
