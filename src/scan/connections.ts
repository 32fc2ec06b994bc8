// Makes the connections of a scan. Each needs its server's consent, a socket, and its turn under the throttle.
// One that fails where the network or this machine may be to blame is made again.

import type { Lifetime } from '../client/lifetime.js';
import type { Attempt, ByteStream, Platform } from '../client/platform.js';
import { PROBE_TIMEOUT, type ProbeOptions, type Visit, visit, type Work } from '../client/probe.js';
import { Session } from '../client/session.js';
import type { Target } from '../client/target.js';
import { Notifier } from '../common/notifier.js';
import { loadFallbacks } from '../crypto/node.js';
import type { NetworkOptions } from '../node/platform.js';
import { shortageOf } from '../node/shortage.js';
import type { Offer } from '../transport/offer.js';
import { type Phase, SshError } from '../wire/error.js';
import { Pacer, type Ticket } from './pacing.js';
import { MODEST } from './path.js';
import type { Probes } from './probes.js';
import { Slots } from './slots.js';
import { type Knock, MAX_TRIES, RESEND_MS, Throttle } from './throttle.js';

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
  /** Its first connection, if that was dialled ahead. */
  first?: Call;
  /** The address that answered, to which further connections go. */
  reached?: string | null;
  /** Set if its silence is still in doubt after every try. */
  unsure?: boolean;
}

export interface Progress {
  dialled: number;
  open: number;
}

/** One try at a connection. */
class Call implements Attempt {
  readonly started = Date.now();
  phase: Phase = 'connect';
  address: string | null = null;
  stream: ByteStream | undefined;
  fault: SshError | undefined;
  /** Nothing came back. */
  silent = false;
  /** The handshakes under way at the start of its own or at the end, whichever is more. */
  beside = 0;

  constructor(
    readonly lifetime: Lifetime,
    readonly knock: Knock,
    readonly ticket: Ticket | undefined,
  ) {}

  get failure(): Visit {
    return { address: this.address, fault: this.fault, started: this.started };
  }
}

/** In one turn of the event loop. When the CPU is the limit, this keeps few probes in flight, and in its cache. */
export const STARTS_PER_TURN = 16;
/** Unless the user sets them. Handshakes with far hosts mostly wait, so more run at once: for each millisecond away. */
export const SLOTS = { least: 256, perMs: 8, most: 1024 };
const MAX_QUEUED = 2 * STARTS_PER_TURN;
/** How often we try for what has run out, and how long: a closed connection keeps its port for a minute. */
const SHORTAGE_MS = { step: 100, most: 75_000 };

/** Whether TCP's own retransmits can be seen. */
function isWatched({ proxy, dial, timeout = PROBE_TIMEOUT }: ConnectionOptions): boolean {
  return !proxy && !dial && timeout >= 1.5 * RESEND_MS;
}

export class Connections {
  readonly #options: ConnectionOptions;
  readonly #probes: Probes;
  readonly #throttle: Throttle;
  readonly #pacer: Pacer | undefined;
  readonly #lends: boolean;
  readonly #sockets = new Slots(Infinity);
  /** Those that wait for the throttle, and silent ones that wait for its verdict. */
  readonly #queue: { again: boolean; go: (knock: Knock) => void }[] = [];
  readonly #held: { ripe: (now: number) => boolean; go: () => void }[] = [];
  readonly #shorter = new Notifier();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #dialled = 0;
  #roundTrip = 0;
  #handshakes = 0;
  #lastSocket = performance.now();
  #loading: Promise<unknown> | undefined;
  readonly #troubles = { repeated: 0, crowded: false, short: new Set<string>() };

  constructor(options: ConnectionOptions, probes: Probes) {
    this.#options = options;
    this.#probes = probes;
    this.#lends = options.concurrency === undefined && isWatched(options);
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
      this.#shorter.notify();
    });
  }

  /** How many probes have been dialled, retries too, and how many of them are not over. */
  get progress(): Progress {
    return { dialled: this.#dialled, open: this.#sockets.used - this.#queue.length + this.#held.length };
  }

  /** Why the scan went slower than it could have. */
  get slowdowns(): string[] {
    const { repeated, crowded, short } = this.#troubles;
    const { lowest } = this.#throttle;
    return [
      lowest < Infinity &&
        `the network dropped new connections, so they were cut to about ${Number(lowest.toPrecision(2))} SYNs a second`,
      repeated > 0 &&
        `${repeated} silent ${repeated === 1 ? 'address was' : 'addresses were'} tried again, in case SYNs were lost`,
      crowded && 'handshakes timed out while many were under way, so they were made again, fewer at a time',
      !!this.#pacer?.delayed && 'some probes waited, to keep OpenSSH from locking this address out',
      ...[...short].map((what) => `this machine ran short of ${what}`),
    ].filter((line) => line !== false);
  }

  /** Set while enough connections wait for their turn. */
  get full(): Promise<void> | undefined {
    return this.#queue.length >= MAX_QUEUED ? this.#shorter.wait() : undefined;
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

  async connect(route: Route, offer: Offer, work: Work, asks = false): Promise<Visit> {
    let silences: Knock[] = [];
    for (let tries = 1; ; ) {
      const call = route.first ?? (await this.dial(route, asks, tries > 1));
      route.first = undefined;
      const result = call.stream ? await this.#talk(call, call.stream, route, offer, work) : call.failure;
      this.#probes.end(call.lifetime);
      this.#sockets.give();
      if (call.ticket) this.#pacer?.leave(call.ticket, result.session?.transport.facts.version, result.fault);

      const { knock } = call;
      const lull = this.ifShort(result.fault);
      if (lull) await lull;
      else if (call.silent) {
        silences = [...silences, knock];
        await this.#verdict(knock);
        const verdict = this.#throttle.judge(silences);
        route.unsure = verdict === 'unsure';
        if (verdict !== 'again') return result;
        tries++;
        if (silences.length === 1) this.#troubles.repeated++;
      } else {
        if (result.fault?.code !== 'timeout') return result;
        // Lost SYNs may have used up its time, or our own traffic may have filled a narrow link.
        const crowded = this.#throttle.crowded(knock, performance.now(), call.beside);
        this.#troubles.crowded ||= crowded;
        if (!(crowded || knock.dropped) || ++tries > MAX_TRIES) return result;
      }
    }
  }

  /** Settles when TCP has connected or failed. Ten thousand may wait for that, so each holds as little as it can. */
  async dial(route: Route, asks = true, again = false): Promise<Call> {
    const ticket = this.#pacer?.enter(route.place, asks);
    if (ticket?.turn) await this.#probes.park(ticket.turn);
    if (this.#sockets.used >= 2 * MODEST) await this.preload();
    await this.#sockets.take();
    const knock = await this.#turn(again);
    const call = new Call(this.#probes.lifetime(route.spent), knock, ticket);
    route.spent = 0;
    if (asks) this.#dialled++;
    // A socket that only waits for TCP is cheap, so it lends its slot.
    if (this.#lends) this.#probes.slots.give();
    return new Promise((resolve, reject) => {
      const settle = (outcome: ByteStream | Error | null): void => {
        if (call.stream || call.fault) (outcome instanceof Error ? call.stream : outcome)?.close();
        else if (!outcome || (outcome instanceof Error && !(outcome instanceof SshError))) reject(outcome);
        else resolve(this.#reached(call, outcome));
      };
      call.lifetime.onEnd(settle);
      if (!call.fault) route.platform.open(route.target, call).then(settle, settle);
    });
  }

  #reached(call: Call, outcome: ByteStream | SshError): Call {
    const now = performance.now();
    const { slots } = this.#probes;
    if (this.#lends) slots.used++;
    if (outcome instanceof SshError) {
      call.fault = outcome;
      if (outcome.phase === 'target' && outcome.code !== 'invalid-target') outcome.phase = call.phase;
      // A router's word that comes late is that its ARP request went unanswered, and that can be lost too.
      call.silent = outcome.code === 'timeout' || (outcome.code === 'unreachable' && now - call.knock.at > RESEND_MS);
    } else call.stream = outcome;
    if (call.stream && this.#lends && !this.#probes.scan.reason) {
      this.#roundTrip += (Math.min(now - call.knock.at, RESEND_MS) - this.#roundTrip) / 16;
      slots.resize(Math.min(SLOTS.most, Math.max(SLOTS.least, SLOTS.perMs * this.#roundTrip)));
    }
    const short = shortageOf(call.fault?.cause);
    if (!short) this.#lastSocket = now;
    this.#throttle.end(call.knock, now, !call.silent && !short);
    return call;
  }

  async #talk(call: Call, stream: ByteStream, route: Route, offer: Offer, work: Work): Promise<Visit> {
    const { lifetime, ticket, address, started } = call;
    const session = new Session({ ...route.platform, open: async () => stream }, this.#options, offer, lifetime);
    session.address = route.reached = address;
    if (ticket) session.transport.onHostKey = () => this.#pacer?.identify(ticket, session.transport.facts);
    call.beside = ++this.#handshakes;
    const result = await visit(session, route.target, work, started);
    call.beside = Math.max(call.beside, this.#handshakes--);
    return result;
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
    for (let n = 0; n < STARTS_PER_TURN && this.#queue.length > 0 && this.#throttle.delay(now) === 0; n++) {
      const next = this.#queue.shift();
      next?.go(this.#throttle.start(now, next.again));
    }
    // Waking costs more than a connection does, so several start at each.
    const delay = this.#throttle.delay(now);
    if (this.#queue.length > 0) this.#wakeIn(delay === 0 ? 1 : Math.max(delay, 8));
    if (this.#queue.length < MAX_QUEUED) this.#shorter.notify();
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
