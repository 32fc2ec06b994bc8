// Makes the connections of a scan. Each needs its server's consent, a socket, and its turn under the throttle.
// One that fails where the network or this machine may be to blame is made again.

import type { Attempt, ByteStream, Platform } from '../client/platform.js';
import { type Connect, PROBE_TIMEOUT, type ProbeOptions, type Visit, visit } from '../client/probe.js';
import { Session } from '../client/session.js';
import type { Target } from '../client/target.js';
import { loadFallbacks } from '../crypto/node.js';
import type { NetworkOptions } from '../node/platform.js';
import { shortageOf } from '../node/shortage.js';
import { SshError } from '../wire/error.js';
import { Pacer } from './pacing.js';
import { MODEST } from './path.js';
import type { Probes } from './probes.js';
import { Slots } from './slots.js';
import { type Knock, RESEND_MS, Throttle } from './throttle.js';

export interface ConnectionOptions extends Omit<ProbeOptions, 'user' | 'port'>, NetworkOptions {
  /** Probes in flight, at most. */
  concurrency?: number;
  /** New connections a second, at most; 2,000 by default. */
  rate?: number;
  /** False turns off the limits for each server. */
  pacing?: boolean;
}

/** Where one probe's connections go. */
export interface Route {
  platform: Platform;
  target: Target;
  /** The same for every name of one listener. */
  place: string;
  /** Of the first connection's time, on resolving the name. */
  spent: number;
  /** The address that answered, to which further connections go. */
  reached?: string | null;
  /** Set if its silence is still in doubt after every try. */
  unsure?: boolean;
}

const MAX_TRIES = 4;
/** How often we try for what has run out, and how long: a closed connection keeps its port for a minute. */
const SHORTAGE_MS = { step: 100, most: 75_000 };

/** Whether TCP's own retransmits can be seen. */
export function isWatched({ proxy, dial, timeout = PROBE_TIMEOUT }: ConnectionOptions): boolean {
  return !proxy && !dial && timeout >= 1.5 * RESEND_MS;
}

export class Connections {
  readonly #options: ConnectionOptions;
  readonly #probes: Probes;
  readonly #throttle: Throttle;
  readonly #pacer: Pacer | undefined;
  readonly #sockets = new Slots(Infinity);
  /** Those that wait for the throttle, and silent ones that wait for its verdict. */
  readonly #queue: { again: boolean; go: (knock: Knock) => void }[] = [];
  readonly #held: { ripe: (now: number) => boolean; go: () => void }[] = [];
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #handshakes = 0;
  #lastSocket = performance.now();
  #loading: Promise<unknown> | undefined;
  readonly #troubles = { repeated: 0, crowded: false, short: new Set<string>() };

  constructor(options: ConnectionOptions, probes: Probes) {
    this.#options = options;
    this.#probes = probes;
    this.#throttle = new Throttle({
      base: options.concurrency,
      rate: options.rate,
      timeout: options.timeout ?? PROBE_TIMEOUT,
      blind: !isWatched(options),
    });
    this.#pacer = options.pacing === false ? undefined : new Pacer();
    probes.scan.onEnd(() => {
      this.#pacer?.stop();
      clearTimeout(this.#timer);
    });
  }

  /** Why the scan went slower than it could have. */
  get slowdowns(): string[] {
    const { repeated, crowded, short } = this.#troubles;
    const { lowest } = this.#throttle;
    return [
      lowest < Infinity &&
        `the network dropped new connections, so they were cut to ${Math.round(lowest)} SYNs a second`,
      repeated > 0 &&
        `${repeated} silent ${repeated === 1 ? 'address was' : 'addresses were'} tried again, in case SYNs were lost`,
      crowded && 'handshakes timed out while many were under way, so they were made again, fewer at a time',
      !!this.#pacer?.delayed && 'some probes waited, to keep OpenSSH from locking this address out',
      ...[...short].map((what) => `this machine ran short of ${what}`),
    ].filter((line) => line !== false);
  }

  /** Once every descriptor is taken by a socket, a module can no longer be loaded. */
  preload(): Promise<unknown> {
    this.#loading ??= loadFallbacks();
    return this.#loading;
  }

  /** If a fault is this machine's lack of something, slows the scan, and gives a wait after which to try again. */
  ifShort(fault: SshError | undefined): Promise<void> | undefined {
    const what = shortageOf(fault?.cause);
    if (!what) return undefined;
    if (this.#sockets.used === 0 && performance.now() - this.#lastSocket > SHORTAGE_MS.most) {
      throw new RangeError(`this machine is out of ${what}: ${fault?.message}`);
    }
    this.#troubles.short.add(what);
    this.#sockets.shrink(this.#sockets.used);
    this.#probes.slots.shrink(Math.max(this.#sockets.used, this.#probes.slots.used / 2));
    return this.#probes.rest(SHORTAGE_MS.step);
  }

  async connect(route: Route, ...[offer, work, asks = false]: Parameters<Connect>): Promise<Visit> {
    const { slots } = this.#probes;
    const { target, platform } = route;
    const silences: Knock[] = [];
    for (let tries = 1; ; ) {
      const ticket = this.#pacer?.enter(route.place, asks);
      if (ticket?.turn) await this.#probes.park(ticket.turn);
      if (this.#sockets.used >= 2 * MODEST) await this.preload();
      await this.#sockets.take();
      const knock = await this.#turn(tries > 1);

      const started = Date.now();
      const lifetime = this.#probes.lifetime(asks && tries === 1 ? route.spent : 0);
      const attempt: Attempt = { lifetime, phase: 'connect', address: null };
      // A socket that only waits for TCP is cheap, so it lends its slot.
      const lends = this.#options.concurrency === undefined && isWatched(this.#options);
      if (lends) slots.give();
      const stream = await reach(platform, target, attempt);
      if (lends) slots.used++;
      const waited = performance.now() - knock.at;
      const failure = stream instanceof SshError ? stream : undefined;
      const short = shortageOf(failure?.cause);
      // A router's word that comes late may be that its ARP request went unanswered, and that can be lost too.
      const silent = failure?.code === 'timeout' || (failure?.code === 'unreachable' && waited > RESEND_MS);
      this.#throttle.end(knock, performance.now(), !silent && !short);
      if (!short) this.#lastSocket = performance.now();

      let result: Visit = { address: attempt.address, fault: failure, started };
      let crowded = false;
      if (!(stream instanceof SshError)) {
        const session = new Session({ ...platform, open: async () => stream }, this.#options, offer, lifetime);
        session.address = route.reached = attempt.address;
        session.transport.onHostKey = () => ticket?.identify(session.transport.facts);
        crowded = ++this.#handshakes > MODEST;
        result = await visit(session, target, work, started);
        crowded = this.#handshakes-- > MODEST || crowded;
        stream.close();
      }
      lifetime.end();
      this.#sockets.give();
      ticket?.leave(result);

      const lull = this.ifShort(failure);
      if (lull) await lull;
      else if (silent) {
        silences.push(knock);
        await this.#verdict(knock);
        if (!this.#throttle.doubts(silences)) return result;
        route.unsure = ++tries > MAX_TRIES;
        if (route.unsure) return result;
        if (silences.length === 1) this.#troubles.repeated++;
      } else {
        // Lost SYNs may have used up its time, or our own traffic may have filled a narrow link.
        const hindered = result.fault?.code === 'timeout' && (crowded || (knock.dropped ?? 0) > 0);
        if (!hindered || ++tries > MAX_TRIES) return result;
        if (crowded) slots.shrink(Math.max(MODEST / 2, this.#handshakes / 2));
        this.#troubles.crowded ||= crowded;
      }
    }
  }

  #turn(again: boolean): Promise<Knock> {
    return new Promise((go) => {
      if (this.#queue.push({ again, go }) === 1) this.#tick();
    });
  }

  #verdict(knock: Knock): Promise<void> | undefined {
    const ripe = this.#throttle.hold(knock, performance.now());
    if (ripe(performance.now())) return undefined;
    const verdict = new Promise<void>((go) => this.#held.push({ ripe, go }));
    this.#wakeIn(100);
    return this.#probes.park(verdict);
  }

  /** Lets go whatever is due. */
  #tick(): void {
    if (this.#probes.scan.reason) return;
    const now = performance.now();
    while (this.#held[0]?.ripe(now)) this.#held.shift()?.go();
    if (this.#held.length > 0) this.#wakeIn(100);
    while (this.#queue.length > 0 && this.#throttle.delay(now) === 0) {
      const next = this.#queue.shift();
      next?.go(this.#throttle.start(now, next.again));
    }
    // Waking costs more than a connection does, so several start at each.
    if (this.#queue.length > 0) this.#wakeIn(Math.max(this.#throttle.delay(now), 8));
  }

  #wakeIn(ms: number): void {
    if (performance.now() + ms >= this.#timerAt || this.#probes.scan.reason) return;
    clearTimeout(this.#timer);
    this.#timerAt = performance.now() + ms;
    this.#timer = setTimeout(() => {
      this.#timerAt = Infinity;
      this.#tick();
    }, ms);
  }
}

/** The stream, or why there is none. */
async function reach(platform: Platform, target: Target, attempt: Attempt): Promise<ByteStream | SshError> {
  try {
    return await attempt.lifetime.guard(async () => {
      const stream = await platform.open(target, attempt);
      if (attempt.lifetime.reason) stream.close();
      return stream;
    });
  } catch (error) {
    if (!(error instanceof SshError)) throw error;
    if (error.phase === 'target' && error.code !== 'invalid-target') error.phase = attempt.phase;
    return error;
  }
}
