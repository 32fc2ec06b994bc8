/** After a limit has shrunk. */
const DOUBLING_MS = 500;

/** Limits how many do a thing at once. Those who wait are served in order. */
export class Slots {
  used = 0;
  #most: number;
  #limit: number;
  #changedAt = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(limit: number) {
    this.#most = this.#limit = limit;
  }

  /** Takes a slot: at once, or when the promise resolves. */
  take(): Promise<void> | undefined {
    if (this.used + 1 > this.#limit) return new Promise((turn) => this.#waiting.push(turn));
    this.used++;
    return undefined;
  }

  give(): void {
    this.used--;
    if (this.#limit < this.#most) {
      const now = performance.now();
      this.#limit = Math.min(this.#most, this.#limit * 2 ** ((now - this.#changedAt) / DOUBLING_MS));
      this.#changedAt = now;
    }
    this.#admit();
  }

  /** A limit that has shrunk goes on growing. */
  resize(most: number): void {
    this.#limit = this.#limit < this.#most ? Math.min(this.#limit, most) : most;
    this.#most = most;
    this.#admit();
  }

  open(): void {
    this.#most = this.#limit = Infinity;
    this.#admit();
  }

  /** Something has run out. The limit drops, and grows back. */
  shrink(limit: number): void {
    this.#limit = Math.max(1, Math.min(this.#limit, limit));
    this.#changedAt = performance.now();
  }

  #admit(): void {
    while (this.#waiting.length > 0 && this.used + 1 <= this.#limit) {
      this.used++;
      this.#waiting.shift()?.();
    }
  }
}
