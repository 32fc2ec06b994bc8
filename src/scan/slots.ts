/** Limits the probes in flight. Those who wait are served in order. */
export class Slots {
  readonly #most: number;
  #limit: number;
  #used = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(limit: number) {
    this.#most = this.#limit = limit;
  }

  /** Takes a slot: at once, or when the promise resolves. */
  take(): Promise<void> | undefined {
    if (this.#used + 1 > this.#limit) return new Promise((turn) => this.#waiting.push(turn));
    this.#used++;
    return undefined;
  }

  give(): void {
    this.#used--;
    this.#limit = Math.min(this.#most, this.#limit + 0.02);
    while (this.#waiting.length > 0 && this.#used + 1 <= this.#limit) {
      this.#used++;
      this.#waiting.shift()?.();
    }
  }

  /** The process has run out of descriptors. The limit drops below what is in use, and creeps back. */
  shrink(): void {
    this.#limit = Math.max(1, Math.min(this.#limit, this.#used - 1));
  }

  get alone(): boolean {
    return this.#used <= 1;
  }
}
