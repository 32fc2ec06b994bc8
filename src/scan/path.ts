// What a scan has learned of the path to its hosts.
//
// A SYN that a firewall drops looks like an address with nobody there. Only live hosts tell the two apart: one that
// answers its first SYN shows that the path bore that load, and one that needs TCP's retransmits shows a drop.
// Drops have two causes that call for opposite cures: a limit on SYNs a second, where going slower helps, and random
// loss, where it only wastes time. So we keep a table of guesses, each a limit and a share of loss, and every answer
// weighs them anew by how likely it was under each (Bayes' rule). A load is in SYNs a second, retransmits included.

interface Guess {
  limit: number;
  loss: number;
  prior: number;
  weight: number;
}

/** A load that nearly every path bears. */
export const MODEST = 256;
/** From 16 to 16,384, four to an octave, and then none. */
const LIMITS = [...Array.from({ length: 41 }, (_, step) => 16 * 2 ** (step / 4)), Infinity];
/** Shares of SYNs or of their answers, and how common we take each to be. */
const LOSSES = [
  [0.005, 0.7],
  [0.025, 0.29],
  [0.1, 0.009],
  [0.25, 0.0009],
  [0.5, 0.0001],
  [0.85, 0.0001],
] as const;
/** The chances, at each answer, that the path has changed, and that its limit is gone. No guess is ruled out for good. */
const [CHANGED, LIFTED] = [1e-5, 1e-3];
/** Of a host that loses all its SYNs we never hear, so every heavy overload looks alike. */
const MOST_SEEN = 0.5;

function dropShare({ limit, loss }: Guess, load: number): number {
  return 1 - (1 - loss) * Math.min(1, limit / load);
}

export class Path {
  readonly #guesses: Guess[];

  /** Until answers say otherwise, the path is taken to bear the load `assumed`. */
  constructor(assumed: number) {
    const common = (limit: number): number => {
      if (limit === Infinity) return 3 * LIMITS.length;
      return limit < assumed ? 0.02 * (MODEST / assumed) * Math.min(1, limit / MODEST) ** 3 : 1;
    };
    this.#guesses = LIMITS.flatMap((limit) =>
      LOSSES.map(([loss, share]) => ({ limit, loss, prior: 0, weight: common(limit) * share })),
    );
    this.#normalise();
    for (const guess of this.#guesses) guess.prior = guess.weight;
  }

  /** A host answered after so many of its SYNs were dropped. */
  learn(dropped: number, load: number): void {
    for (const guess of this.#guesses) {
      const share = Math.min(MOST_SEEN, dropShare(guess, load));
      const chance = dropped === 0 ? 1 - share : dropped === 1 ? share * (1 - share) : share * share;
      guess.weight = (guess.weight + (guess.limit === Infinity ? LIFTED : CHANGED) * guess.prior) * chance;
    }
    this.#normalise();
  }

  /** The chance that so many SYNs at each of these loads were all dropped. */
  missed(loads: readonly number[], syns: number): number {
    let sum = 0;
    for (const guess of this.#guesses) {
      let all = 1;
      for (const load of loads) all *= dropShare(guess, load);
      sum += guess.weight * all * all * (syns > 2 ? all : 1);
    }
    return sum;
  }

  /** The limit such that the chance of a lower one is `risk`. */
  limit(risk: number): number {
    let sum = 0;
    for (const { limit, weight } of this.#guesses) {
      sum += weight;
      if (sum > risk) return limit;
    }
    return Infinity;
  }

  #normalise(): void {
    let sum = 0;
    for (const { weight } of this.#guesses) sum += weight;
    for (const guess of this.#guesses) guess.weight /= sum;
  }
}
