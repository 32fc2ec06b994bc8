import { encode, type Layout, Reader, readFields, type Values } from './codec.js';

/** One declaration gives a message its type, its encoder, its decoder and its byte ranges in a trace. */
export interface Message<N extends string = string, L extends Layout = Layout> {
  readonly number: number;
  /** As in the RFC, less the `SSH_MSG_`. */
  readonly name: N;
  readonly rfc: string;
  readonly layout: L;
}

/** A decoded message. Over several declarations it is a union, told apart by `kind`. */
export type Decoded<M extends Message> = M extends Message<infer N, infer L> ? { kind: N } & Values<L> : never;

/** A message that is ready to send. */
export interface Outgoing {
  readonly message: Message;
  readonly payload: Uint8Array;
  /** Its packet's number, once it has gone out. UNIMPLEMENTED names a message by this (RFC 4253 §11.4). */
  sequence?: number;
}

export function message<const N extends string, L extends Layout>(
  number: number,
  name: N,
  rfc: string,
  layout: L,
): Message<N, L> {
  return { number, name, rfc, layout };
}

export function compose<L extends Layout>(message: Message<string, L>, values: Values<L>): Outgoing {
  return { message, payload: encode(message.layout, values, Uint8Array.of(message.number)) };
}

export function parse<M extends Message>(message: M, payload: Uint8Array): Decoded<M> {
  const input = new Reader(payload, message.name);
  input.byte();
  const values: Record<string, unknown> = readFields(input, message.layout);
  values.kind = message.name;
  return values as Decoded<M>;
}
