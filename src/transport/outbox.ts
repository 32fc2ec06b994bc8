// What waits to go to the server, in the order of its sequence numbers. WebCrypto seals a packet later, and may
// finish two in either order, so a packet that follows an unfinished one waits behind it.

import { unsupported } from '../common/error.js';
import { type Awaitable, isPromise } from '../crypto/primitives.js';
import { concat } from '../wire/bytes.js';
import type { Outgoing } from '../wire/message.js';
import type { Packet } from './packets.js';
import type { Tracer } from './tracer.js';

/** The memory that a message takes while it waits to be sealed, however small it is. */
const costOf = ({ payload }: Outgoing): number => 256 + payload.length;

export class Outbox {
  /** Ready, being sealed, or held. */
  bytes = 0;
  /** Set while a packet is being sealed. After a failure it stays rejected, and nothing more gets ready. */
  sealing: Promise<void> | undefined;

  readonly #tracer: Tracer | undefined;
  readonly #held: Outgoing[] = [];
  #ready: Uint8Array[] = [];

  constructor(tracer: Tracer | undefined) {
    this.#tracer = tracer;
  }

  /** Keeps a message until there are keys for it. */
  hold(outgoing: Outgoing): void {
    this.#held.push(outgoing);
    this.bytes += costOf(outgoing);
  }

  release(): Outgoing[] {
    for (const outgoing of this.#held) this.bytes -= costOf(outgoing);
    return this.#held.splice(0);
  }

  addPacket(outgoing: Outgoing, packet: Awaitable<Packet>): void {
    if (!this.sealing && !isPromise(packet)) {
      this.#sealed(outgoing, packet);
      return;
    }
    this.bytes += costOf(outgoing);
    const sealing = Promise.all([packet, this.sealing]).then(
      ([done]) => {
        this.bytes -= costOf(outgoing);
        this.#sealed(outgoing, done);
        if (this.sealing === sealing) this.sealing = undefined;
      },
      (cause) => Promise.reject(unsupported('encryption', cause)),
    );
    sealing.catch(() => {}); // Once the connection is closed, nobody waits for it.
    this.sealing = sealing;
  }

  #sealed({ message }: Outgoing, packet: Packet): void {
    this.#tracer?.packet('client', packet, message);
    for (const part of packet.wire) this.addBytes(part);
  }

  addBytes(bytes: Uint8Array): void {
    this.#ready.push(bytes);
    this.bytes += bytes.length;
  }

  take(): Uint8Array | undefined {
    if (this.#ready.length === 0) return undefined;
    const bytes = concat(this.#ready);
    this.#ready = [];
    this.bytes -= bytes.length;
    return bytes;
  }
}
