// The probes of one scan that are under way: their slots, their waits, and their end.
//
// When the scan ends, whatever waits is simply never woken.

import { Lifetime } from '../client/lifetime.js';
import { aborted } from '../wire/error.js';
import { Slots } from './slots.js';

export class Probes {
  readonly scan: Lifetime;
  /** For those that resolve a name, talk to a server, or hold a result that has not been taken. */
  readonly slots: Slots;
  /** Those that wait without a slot. */
  parked = 0;
  readonly #timeout: number;
  readonly #lifetimes = new Set<Lifetime>();

  constructor(slots: number, timeout: number, signal: AbortSignal | undefined) {
    this.scan = new Lifetime({ signal });
    this.slots = new Slots(slots);
    this.#timeout = timeout;
    this.scan.onEnd(() => {
      for (const lifetime of this.#lifetimes) lifetime.end(aborted());
    });
  }

  /** Waits without a slot, so that other hosts go on. */
  async park(wait: Promise<unknown>): Promise<void> {
    this.parked++;
    this.slots.give();
    await wait;
    await this.slots.take();
    this.parked--;
  }

  rest(ms: number): Promise<void> {
    return this.park(
      new Promise<void>((wake) => {
        const timer = setTimeout(() => wake(forget()), ms);
        const forget = this.scan.onEnd(() => clearTimeout(timer));
      }),
    );
  }

  /** One deadline, of which `spent` is gone. It must be given to `end`. */
  lifetime(spent: number): Lifetime {
    const lifetime = new Lifetime({ timeout: this.#timeout }, spent);
    if (this.scan.reason) lifetime.end(aborted());
    this.#lifetimes.add(lifetime);
    return lifetime;
  }

  end(lifetime: Lifetime): void {
    this.#lifetimes.delete(lifetime);
    lifetime.end();
  }
}
