/** Limits how many do a thing at once. Those who wait are served in order. */
export class Slots {
  used = 0;
  #most: number;
  #limit: number;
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
    this.#limit = Math.min(this.#most, this.#limit + 0.02);
    this.#admit();
  }

  /** A limit that has shrunk goes on creeping. */
  resize(most: number): void {
    this.#limit = this.#limit < this.#most ? Math.min(this.#limit, most) : most;
    this.#most = most;
    this.#admit();
  }

  open(): void {
    this.#most = this.#limit = Infinity;
    this.#admit();
  }

  /** Something has run out. The limit drops, and creeps back. */
  shrink(limit: number): void {
    this.#limit = Math.max(1, Math.min(this.#limit, limit));
  }

  #admit(): void {
    while (this.#waiting.length > 0 && this.used + 1 <= this.#limit) {
      this.used++;
      this.#waiting.shift()?.();
    }
  }
}
