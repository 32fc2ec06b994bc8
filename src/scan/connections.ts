// Makes the connections of a scan. Each needs its server's consent, a socket, and its turn under the throttle.
// One that fails where the network or this machine may be to blame is made again.

import type { Attempt, ByteStream, Platform } from '../client/platform.js';
import { Session } from '../client/session.js';
import type { Target } from '../client/target.js';
import { inPhase, type Phase, SshError } from '../common/error.js';
import { Notifier } from '../common/notifier.js';
import type { Scope } from '../common/scope.js';
import { Semaphore } from '../common/semaphore.js';
import { loadFallbacks } from '../crypto/node.js';
import type { NetworkOptions } from '../node/platform.js';
import { descriptorShortage, shortageOf } from '../node/shortage.js';
import { type ConnectionResult, runConnection, type Work } from '../probe/connection.js';
import { Pacer, type Ticket } from '../probe/pacing.js';
import { PROBE_TIMEOUT, type ProbeOptions } from '../probe/probe.js';
import type { Offer } from '../transport/offer.js';
import type { Probes } from './probes.js';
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
  /** Since when this machine has lacked something for it, and how often. */
  short?: { since: number; times: number };
  /** Why its failure may say nothing of the host. */
  doubt?: string;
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
  /** How long it waited for its key's balance. */
  heldMs = 0;

  constructor(
    readonly scope: Scope,
    readonly knock: Knock,
    readonly ticket: Ticket | undefined,
  ) {}

  get failure(): ConnectionResult {
    return {
      address: this.address,
      fault: this.fault,
      started: this.started,
      durationMs: performance.now() - this.knock.at,
    };
  }
}

/** In one turn of the event loop. When the CPU is the limit, this keeps few probes in flight, and in its cache. */
export const STARTS_PER_TURN = 16;
/** Unless the user sets them. Handshakes with far hosts mostly wait, so more run at once: for each millisecond away. */
export const SLOTS = { least: 256, perMs: 8, most: 1024 };
const MAX_QUEUED = 2 * STARTS_PER_TURN;
/** How we wait for what has run out. A closed connection keeps its port for a minute. */
const SHORTAGE = { stepMs: 100, leastTimes: 10, leastMs: 75_000 };
/** A connection that was held longer for its balance may have met the server's LoginGraceTime. */
const LONG_HOLD_MS = 10_000;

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
  readonly #sockets = new Semaphore(Infinity);
  /** Those that wait for the throttle, and silent ones that wait for its verdict. */
  readonly #queue: { again: boolean; go: (knock: Knock) => void }[] = [];
  readonly #held: { ripe: (now: number) => boolean; go: () => void }[] = [];
  readonly #shorter = new Notifier();
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #dialled = 0;
  #roundTrip = 0;
  #handshakes = 0;
  /** So many are known to be there. The first few probes need no check. */
  #descriptors = 260;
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
  #checkDescriptors(): void {
    const more = 768 + this.#sockets.used;
    const short = more > 2048 || descriptorShortage(more);
    this.#descriptors = short ? Infinity : this.#sockets.used + more;
    if (short) this.#loading = loadFallbacks();
  }

  /** If a fault is this machine's lack of something, slows the scan, and gives a wait after which to try again. */
  ifShort(route: Route, fault: SshError | undefined): Promise<void> | undefined {
    const what = shortageOf(fault?.cause);
    if (!what) return undefined;
    this.#troubles.short.add(what);
    route.short ??= { since: performance.now(), times: 0 };
    if (++route.short.times > SHORTAGE.leastTimes && performance.now() - route.short.since > SHORTAGE.leastMs) {
      route.doubt = `this machine is out of ${what}`;
      return undefined;
    }
    // A lack that meets one target again and again may be that target's alone.
    if (route.short.times <= 2) {
      this.#sockets.shrink(this.#sockets.used);
      this.#probes.slots.shrink(Math.max(this.#sockets.used, this.#probes.slots.used / 2));
    }
    return this.#probes.rest(SHORTAGE.stepMs * Math.min(route.short.times, 10));
  }

  async connect(route: Route, offer: Offer, work: Work, answered?: () => boolean): Promise<ConnectionResult> {
    let silences: Knock[] = [];
    let earlier: ConnectionResult | undefined;
    for (let hindered = 0; ; ) {
      const call = route.first ?? (await this.dial(route, !!answered, hindered + silences.length > 0));
      route.first = undefined;
      const result = call.stream ? await this.#talk(call, call.stream, route, offer, work) : call.failure;
      const version = result.session?.transport.facts.version;
      this.#probes.end(call.scope);
      this.#sockets.release();
      if (call.ticket) this.#pacer?.leave(call.ticket, result.session?.transport.facts, result.fault, answered);

      const lull = this.ifShort(route, result.fault);
      if (lull) await lull;
      else if (earlier && !version) return earlier;
      else if (call.silent) {
        silences = [...silences, call.knock];
        await this.#verdict(call.knock);
        const verdict = this.#throttle.judge(silences);
        if (verdict === 'unsure') route.doubt = 'the network loses most SYNs';
        if (verdict !== 'again') return result;
        if (silences.length === 1) this.#troubles.repeated++;
      } else if (answered?.() || !this.#wasHindered(call, result) || ++hindered >= MAX_TRIES) return result;
      else if (version) earlier = result;
    }
  }

  /** Lost SYNs may have used up its time, our own traffic may have filled a narrow link, or we held it too long. */
  #wasHindered({ knock, beside, heldMs }: Call, { fault }: ConnectionResult): boolean {
    if (fault?.code === 'closed') return heldMs > LONG_HOLD_MS;
    if (fault?.code !== 'timeout') return false;
    const crowded = this.#throttle.crowded(knock, performance.now(), beside);
    this.#troubles.crowded ||= crowded;
    return crowded || !!knock.dropped;
  }

  /** Settles when TCP has connected or failed. Thousands may wait for that, so each holds as little as it can. */
  async dial(route: Route, asks = true, again = false): Promise<Call> {
    const ticket = this.#pacer?.enter(route.place, asks);
    if (ticket?.turn) await this.#probes.park(ticket.turn);
    if (this.#sockets.used + 256 >= this.#descriptors) this.#checkDescriptors();
    if (this.#loading) await this.#loading;
    await this.#sockets.acquire();
    const knock = await this.#turn(again);
    const call = new Call(this.#probes.scope(route.spent), knock, ticket);
    route.spent = 0;
    if (asks) this.#dialled++;
    // A socket that only waits for TCP is cheap, so it lends its slot.
    if (this.#lends) this.#probes.slots.release();
    return new Promise((resolve, reject) => {
      const settle = (outcome: ByteStream | Error | null): void => {
        if (call.stream || call.fault) (outcome instanceof Error ? call.stream : outcome)?.close();
        else if (!outcome || (outcome instanceof Error && !(outcome instanceof SshError))) reject(outcome);
        else resolve(this.#reached(call, outcome));
      };
      call.scope.onEnd(settle);
      if (!call.fault) route.platform.open(route.target, call).then(settle, settle);
    });
  }

  #reached(call: Call, outcome: ByteStream | SshError): Call {
    const now = performance.now();
    const { slots } = this.#probes;
    if (this.#lends) slots.used++;
    if (outcome instanceof SshError) {
      call.fault = inPhase(outcome, call.phase);
      // A router's word that comes late is that its ARP request went unanswered, and that can be lost too.
      call.silent = outcome.code === 'timeout' || (outcome.code === 'unreachable' && now - call.knock.at > RESEND_MS);
    } else call.stream = outcome;
    if (call.stream && this.#lends && !this.#probes.scan.reason) {
      this.#roundTrip += (Math.min(now - call.knock.at, RESEND_MS) - this.#roundTrip) / 16;
      slots.resize(Math.min(SLOTS.most, Math.max(SLOTS.least, SLOTS.perMs * this.#roundTrip)));
    }
    this.#throttle.end(call.knock, now, !call.silent && !shortageOf(call.fault?.cause));
    return call;
  }

  async #talk(call: Call, stream: ByteStream, route: Route, offer: Offer, work: Work): Promise<ConnectionResult> {
    const { scope, address, started, knock } = call;
    const session = new Session({ ...route.platform, open: async () => stream }, this.#options, offer, scope);
    session.address = route.reached = address;
    session.transport.onHostKey = () =>
      this.#hold(call, call.ticket && this.#pacer?.identify(call.ticket, session.transport.facts));
    call.beside = ++this.#handshakes;
    const result = await runConnection(session, route.target, work);
    call.beside = Math.max(call.beside, this.#handshakes--);
    result.started = started;
    result.durationMs = performance.now() - knock.at - call.heldMs;
    return result;
  }

  #hold(call: Call, turn: Promise<void> | undefined): Promise<void> | undefined {
    if (!turn) return undefined;
    const since = performance.now();
    if (this.#lends) this.#probes.slots.release();
    return turn.then(() => {
      if (this.#lends) this.#probes.slots.used++;
      call.heldMs = performance.now() - since;
    });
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
