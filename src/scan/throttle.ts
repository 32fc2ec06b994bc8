// How fast a scan opens connections, and whether an address's silence can be believed. It is told the time.
//
// A socket that waits for TCP sends about one SYN a second. So the load on the path is the count of connections that
// are under a second old or still wait, and a window holds that down. The window opens while hosts answer their first
// SYN, and falls back when they stop. Where `Path` finds a limit, the window stays under it.

import { Drought } from './drought.js';
import { MODEST, Path } from './path.js';

/** One try at a TCP connection. */
export interface Knock {
  readonly at: number;
  /** How many addresses had been tried before. */
  readonly number: number;
  /** At its first SYN, and the higher of that and the load at its second. */
  readonly firstLoad: number;
  load: number;
  state: 'young' | 'old' | 'over';
  readonly again: boolean;
  /** Its silence proves nothing: it met a spell of congestion, or no host near it answered. */
  spoiled: boolean;
  /** If it was answered, the SYNs that were lost first. */
  dropped?: number;
}

export interface ThrottleOptions {
  /** The window that needs no answers to bear it out. */
  base?: number;
  /** New connections a second, at most. */
  rate?: number;
  timeout: number;
  /** Retransmits cannot be seen, so only the rate is kept. */
  blind?: boolean;
}

const CEILING = 2000;
/** Each waiting socket takes about 5 kB. */
const MAX_WINDOW = 8000;
/** TCP's first retransmit (RFC 6298 §2.1). */
export const RESEND_MS = 1000;
/** Prompt answers come in before late ones. To be a fair sample, each is weighed only when it is this old. */
const SETTLE_MS = 4900;
/** A prompt answer opens the window to this many times the load, for the next `REACH` addresses. */
const [GROWTH, REACH] = [4, 512];
/** The share of recent answers that may be late before the window falls back, without waiting for them to settle. */
const ALARM = 0.3;
/** The chance that we take of staying over a limit, and of missing a live host at its first try. */
const [RISK, DOUBT] = [0.1, 1e-3];
/** Silence is judged when so many more answers are weighed, but no sooner and no later than these times. */
const HOLD = { answers: 12, least: 1500, most: 10_000 };
/** An answer that takes this much longer than the fastest has met a full link. So many handshakes fill none. */
const [QUEUED_MS, FEW] = [400, 16];
/** Answers that show hosts to be many. */
const MANY = 100;
/** After a long drought, the limit rises by no more than this for an answer. */
const CLIMB = 1.005;
export const MAX_TRIES = 4;
/** So few connections are no load, and may start at once. */
const BURST = 32;
/** A bunch of starts holds this long's worth. */
const BUNCH = { ms: 120, least: 6 };
/** Its multiples fill an interval evenly, and never repeat. */
const GOLDEN = (Math.sqrt(5) - 1) / 2;

export class Throttle {
  /** The lowest limit that the path was found to have. */
  lowest = Infinity;
  readonly #options: ThrottleOptions;
  readonly #base: number;
  #learned: Path | undefined;
  #limit = Infinity;
  readonly #young: Knock[] = [];
  readonly #unsettled: Knock[] = [];
  #old = 0;
  #waiting = 0;
  #count = 0;
  #weighed = 0;
  #next = -Infinity;
  readonly #bunch = { started: 0, stretch: 0 };
  /** Running means: the SYNs that a knock costs, and the shares of answers that are late, and that sat in a queue. */
  #cost = 1;
  #late = 0;
  #queued = 0;
  #fastest = Infinity;
  /** The latest address that answered promptly, and the window that it opened. */
  #witness = { number: 0, window: 0 };
  #alarmUntil = 0;
  readonly #drought = new Drought<Knock>(REACH);
  /** How many tries droughts have spoiled. */
  #parched = 0;
  /** When the last try began that was answered late. */
  #lastLate = -Infinity;
  /** The last limit that was more likely than not, and the knock that showed it. */
  #spell = { at: -Infinity, limit: Infinity };
  /** What is left of the window if handshakes fill the link, and when that was last cut. */
  readonly #narrow = { window: Infinity, at: -Infinity };

  constructor(options: ThrottleOptions) {
    this.#options = options;
    this.#base = Math.max(MODEST, options.base ?? 0);
  }

  /** Made at its first use, which a short scan never comes to. */
  get #path(): Path {
    this.#learned ??= new Path(this.#base);
    return this.#learned;
  }

  get #load(): number {
    return this.#young.length + this.#old;
  }

  #window(now: number): number {
    if (this.#options.blind) return Infinity;
    const bold = this.#count - this.#witness.number < REACH && now > this.#alarmUntil;
    return Math.min(
      this.#limit,
      this.#narrow.window,
      Math.max(this.#base, bold ? Math.min(this.#witness.window, MAX_WINDOW) : 0),
    );
  }

  /** Milliseconds to wait before asking again; 0 if a connection may start. */
  delay(now: number): number {
    this.#advance(now);
    return this.#load >= this.#window(now) ? 20 : Math.max(0, this.#next - now);
  }

  /** `again` is for an address that was tried before, and so is less likely to answer. */
  start(now: number, again = false): Knock {
    this.#space(now);
    if (!again) this.#count++;
    this.#waiting++;
    const load = this.#load;
    const knock: Knock = { at: now, number: this.#count, firstLoad: load, load, state: 'young', again, spoiled: false };
    this.#young.push(knock);
    return knock;
  }

  /** A refusal is an answer too. */
  end(knock: Knock, now: number, answered: boolean): void {
    this.#advance(now);
    this.#waiting--;
    if (knock.state === 'old') this.#old--;
    knock.state = 'over';
    if (!answered || this.#options.blind) return;
    this.#fastest = Math.min(this.#fastest, now - knock.at);
    const delay = now - knock.at - this.#fastest;
    knock.dropped = Math.floor(delay / RESEND_MS + 0.1);
    this.#late += (Math.min(1, knock.dropped) - this.#late) / 8;
    this.#queued += (Number(delay > QUEUED_MS) - this.#queued) / 32;
    if (knock.dropped > 0) this.#lastLate = Math.max(this.#lastLate, knock.at);
    if (knock.dropped === 0) {
      this.#narrow.window += 0.05;
      this.#witness = { number: Math.max(this.#witness.number, knock.number), window: GROWTH * this.#load };
    } else if (this.#late > ALARM) this.#alarmUntil = Math.max(this.#alarmUntil, knock.at + SETTLE_MS);
  }

  /** A handshake timed out, with so many beside it. Gives true, and narrows the window, if they may be to blame. */
  crowded(knock: Knock, now: number, handshakes: number): boolean {
    const narrow = this.#narrow;
    if (knock.at <= narrow.at) return true;
    if (handshakes <= FEW || this.#queued <= ALARM) return false;
    [narrow.window, narrow.at] = [Math.max(FEW, Math.min(narrow.window, knock.firstLoad) / 4), now];
    return true;
  }

  /** Returns a test of whether a silence that ends now can be judged yet: later answers may show that SYNs were lost. */
  hold(knock: Knock, ended: number): (now: number) => boolean {
    const weighed = this.#weighed;
    return (now) => {
      this.#advance(now);
      if (knock.load < BURST || this.#options.blind) return true;
      if (this.#waiting === 0) this.#settle(Infinity);
      // A spell may be over, and forgotten, by the time of the verdict.
      knock.spoiled ||= knock.at <= this.#spell.at && knock.load > 1.3 * this.#spell.limit;
      const enough = this.#weighed - weighed >= HOLD.answers && now - ended >= HOLD.least;
      return enough || this.#waiting === 0 || now - ended >= HOLD.most;
    };
  }

  /** What to make of an address that met all these knocks with silence. Each further one is harder to ask for. */
  judge(knocks: readonly Knock[]): 'silent' | 'again' | 'unsure' {
    if (this.#options.blind) return 'silent';
    const [first, last] = [knocks[0] as Knock, knocks.at(-1) as Knock];
    // Where hosts are many, a second pass that lost SYNs would have some late answers to show for it.
    const calm = this.#weighed >= MANY && this.#lastLate < first.at + SETTLE_MS;
    if (calm && last.again && !last.spoiled && last.load <= 1.2 * this.#limit && this.#limit < Infinity)
      return 'silent';
    const seen = knocks.filter(({ spoiled }) => !spoiled);
    // Every system sends a SYN at 0, 1 and 3 s, and some send more.
    const syns = this.#options.timeout > 3 * RESEND_MS ? 3 : 2;
    const loads = seen.map(({ load }) => load);
    if (this.#path.missed(loads, syns) <= DOUBT * 3 ** (knocks.length - 1)) return 'silent';
    return knocks.length < MAX_TRIES ? 'again' : 'unsure';
  }

  /**
   * Starts are spread out, since in waves the same addresses would meet a full firewall at each of their SYNs. But the
   * kernel's coarse timers send retransmits in bunches, and lone first SYNs would slip between those and hide an
   * overload. So ours go in small bunches too, at uneven times.
   */
  #space(now: number): void {
    const { rate, blind } = this.#options;
    const gap = 1000 / Math.min(this.#window(now) / this.#cost, rate ?? CEILING);
    const even = blind || rate !== undefined;
    const bunch = this.#bunch;
    if (++bunch.started < Math.min(BURST, Math.max(BUNCH.least, BUNCH.ms / gap)) && !even) return;
    bunch.stretch = (bunch.stretch + 2 * GOLDEN) % 2;
    // Time that was lost to a late timer is made up.
    this.#next = Math.max(this.#next, now - (rate ? 10 : 50)) + bunch.started * gap * (even ? 1 : bunch.stretch);
    bunch.started = 0;
  }

  #advance(now: number): void {
    for (let knock = this.#young[0]; knock && knock.at + RESEND_MS <= now; knock = this.#young[0]) {
      const waits = knock.state === 'young';
      this.#cost += ((waits ? Math.min(5, this.#options.timeout / RESEND_MS) : 1) - this.#cost) / 64;
      if (waits) {
        knock.state = 'old';
        knock.load = Math.max(knock.load, this.#load);
        this.#old++;
      }
      this.#unsettled.push(this.#young.shift() as Knock);
    }
    this.#settle(now);
  }

  #settle(now: number): void {
    for (let knock = this.#unsettled[0]; knock && knock.at + SETTLE_MS <= now; knock = this.#unsettled[0]) {
      this.#unsettled.shift();
      for (const each of this.#drought.note(knock).filter(({ load }) => load > this.#base)) {
        each.spoiled = true;
        // A short drought may be chance. A long one is a limit that nothing else has shown.
        if (++this.#parched % REACH === 1 && this.#parched > REACH) this.#limit = Math.min(this.#limit, this.#base);
      }
      if (knock.dropped === undefined) continue;
      this.#path.learn(knock.dropped, knock.firstLoad);
      this.#weighed++;
      const likely = this.#path.limit(0.5);
      if (likely < Infinity) this.#spell = { at: knock.at, limit: likely };
      const limit = likely < Infinity ? this.#path.limit(RISK) : Infinity;
      // A few lucky answers must not throw the window open after real trouble.
      this.#limit = this.#parched > REACH ? Math.min(limit, this.#limit * CLIMB) : limit;
      if (this.#limit > MAX_WINDOW) this.#limit = limit;
      this.lowest = Math.min(this.lowest, this.#limit);
    }
  }
}
