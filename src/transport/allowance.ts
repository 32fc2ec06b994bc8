import { SshError } from '../common/error.js';

/** A server that has not let us in gets this much attention. A real login takes under 50 packets. */
const BEFORE_LOGIN = { packets: 4096, bytes: 4 * 1024 * 1024, exchanges: 3 };

export class Allowance {
  readonly #left = { ...BEFORE_LOGIN };

  spend(what: keyof typeof BEFORE_LOGIN, amount: number): void {
    this.#left[what] -= amount;
    if (this.#left[what] >= 0) return;
    throw new SshError('protocol', `the server floods us: over ${BEFORE_LOGIN[what]} ${what} before a login`);
  }
}
