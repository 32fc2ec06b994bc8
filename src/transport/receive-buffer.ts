// What has come from the server, as packets in their order. WebCrypto opens a packet on another thread, and waking
// that thread costs as much as the work. So it is given several packets at a time, where that is safe.

import { type Awaitable, isPromise } from '../crypto/primitives.js';
import { ByteQueue } from '../wire/queue.js';
import { type Packet, PacketReader } from './packets.js';

const MAX_OPENING = 16;

export class ReceiveBuffer {
  readonly bytes = new ByteQueue();
  readonly reader = new PacketReader();
  readonly #opening: { packet: Promise<Packet>; settled: Promise<void>; done: boolean }[] = [];

  /** Set while a packet is with WebCrypto, or back from it and not yet taken. It never rejects. */
  get opening(): Promise<void> | undefined {
    return this.#opening[0]?.settled;
  }

  /** Undefined if no packet is ready and more bytes are welcome. `ahead` says that no new keys can be due. */
  next(ahead: boolean): Awaitable<Packet> | undefined {
    while (this.#opening.length < (ahead ? MAX_OPENING : 1)) {
      let packet: Awaitable<Packet> | undefined;
      try {
        packet = this.reader.open(this.bytes);
      } catch (error) {
        if (!this.opening) throw error;
        break; // A bad length is met again, after the packets before it.
      }
      if (isPromise(packet)) this.#watch(packet);
      else if (this.#opening[0]?.done) break;
      else return packet;
    }
    return this.#opening.shift()?.packet;
  }

  #watch(packet: Promise<Packet>): void {
    const settle = (): void => {
      entry.done = true;
    };
    const entry = { packet, settled: packet.then(settle, settle), done: false };
    this.#opening.push(entry);
  }
}
