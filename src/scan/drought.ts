// A firewall that drops nearly every SYN sends no late answers to learn from. It shows only as a drought: hosts answer
// far less often than they did. This is a CUSUM test: silent addresses add to a sum, and each prompt answer pays some off.

/** In usual gaps between answers: what an answer pays off, and the sum that chance does not explain. */
const [PAYS, TOO_MUCH] = [3, 12];
/** Even a list of live hosts may hold a dead rack. */
const LEAST = 64;

export class Drought<Try extends { again: boolean; dropped?: number }> {
  readonly #longest: number;
  #answers = 0;
  #usual: number;
  #gap = 0;
  #sum = 0;
  /** Since the sum was last zero. */
  #tries: Try[] = [];

  /** A gap over `longest` is a drought, however sparse the hosts. */
  constructor(longest: number) {
    this.#usual = this.#longest = longest;
  }

  /** Takes each try in the order of their starts. Gives those that have turned out to lie in a drought. */
  note(next: Try): Try[] {
    const limit = this.#answers < 8 ? Infinity : Math.max(LEAST, TOO_MUCH * this.#usual);
    if (next.dropped === 0) {
      this.#sum = Math.max(0, Math.min(this.#sum, limit) - PAYS * this.#usual);
      const gap = ++this.#answers > 16 ? Math.min(this.#gap + 1, PAYS * this.#usual) : this.#gap + 1;
      this.#usual += (gap - this.#usual) / Math.min(this.#answers, 32);
      this.#gap = 0;
      if (this.#sum === 0) this.#tries = [];
      return [];
    }
    // Among the addresses that are tried again, few are alive in any case.
    if (next.again) return this.#gap > this.#longest ? [next] : [];
    this.#tries.push(next);
    this.#gap++;
    return ++this.#sum > limit || this.#gap > this.#longest ? this.#tries.splice(0) : [];
  }
}
