// Runs the probes of a scan: reads the list as slots come free, resolves names, retries, and gives out the results.
//
// A finished probe keeps its slot until its result is taken, so a slow reader stops the scan and nothing piles up.
// A deadline runs only while its probe resolves a name or talks to the server.

import type { Platform } from '../client/platform.js';
import { isAddress, type Target } from '../client/target.js';
import { aborted, SshError } from '../common/error.js';
import { Notifier } from '../common/notifier.js';
import { familyOf, nodePlatform } from '../node/platform.js';
import { resolveHost } from '../node/resolve.js';
import { throttledBackoff } from '../probe/pacing.js';
import { PROBE_TIMEOUT, type Prepared, probeTarget } from '../probe/probe.js';
import { failed, newRecord, type ProbeRecord, type ProbeResult, type SweepSummary } from '../probe/record.js';
import type { Entry } from '../targets/entry.js';
import { barrier, type Job, type Plan } from '../targets/plan.js';
import {
  type ConnectionOptions,
  Connections,
  type Progress,
  type Route,
  SLOTS,
  STARTS_PER_TURN,
} from './connections.js';
import { Probes } from './probes.js';

export interface ScheduleOptions extends ConnectionOptions {
  /** Further tries after a fault that may pass. */
  retries?: number;
  /** Probe every address of a name. */
  allAddresses?: boolean;
}

export interface Outcome {
  job: Job;
  record: ProbeRecord;
  /** It was not reached, and the network or this machine may be to blame. */
  unsure: boolean;
}

/** Probes that may wait without a slot before the list is read no further. */
const MAX_PARKED = 10_000;
const BACKOFF_MS = { first: 500, most: 60_000 };

function mayPass({ code, message }: SshError): boolean {
  return code === 'dns'
    ? message.includes('EAI_AGAIN')
    : ['timeout', 'closed', 'throttled', 'unreachable'].includes(code);
}

export class Scheduler {
  readonly #connections: Connections;
  readonly #plan: Plan;
  readonly #options: ScheduleOptions & Prepared;
  readonly #isDone: (job: Job) => boolean;
  readonly #platform: Platform;
  readonly #probes: Probes;
  readonly #changes = new Notifier();
  readonly #outcomes: Outcome[] = [];
  #failure: { error: unknown } | undefined;
  /** Jobs under way, and the reading of the list. */
  #unfinished = 1;

  /** `isDone` tells the jobs that an earlier run has done. */
  constructor(plan: Plan, options: ScheduleOptions & Prepared, isDone: (job: Job) => boolean = () => false) {
    const { concurrency = SLOTS.least, rate = 1, retries = 0, timeout = PROBE_TIMEOUT, signal } = options;
    if (!(concurrency >= 1)) throw new RangeError('concurrency must be 1 or more');
    if (!(rate > 0 && timeout > 0)) throw new RangeError('rate and timeout must be positive numbers');
    if (!(retries >= 0)) throw new RangeError('retries must be 0 or more');
    if (options.allAddresses && (options.proxy || options.dial)) {
      throw new RangeError("a name's addresses cannot be listed through a proxy or a jump host, which resolves it");
    }
    this.#plan = plan;
    this.#options = { ...options, family: familyOf(options) };
    this.#isDone = isDone;
    this.#platform = nodePlatform(options);
    this.#probes = new Probes(concurrency, timeout, signal);
    this.#connections = new Connections(options, this.#probes);
  }

  get progress(): Progress {
    return this.#connections.progress;
  }

  get sweep(): SweepSummary | undefined {
    return undefined;
  }

  /** Why the scan went slower than it could have. */
  get slowdowns(): string[] {
    return this.#connections.slowdowns;
  }

  /** Whether the outcomes that were given last are the scan's last. */
  get finished(): boolean {
    return this.#unfinished === 0 && this.#outcomes.length === 0 && !this.#failure;
  }

  /** Gives the outcomes that are ready, as often as there are some. Leaving the loop ends every probe. */
  async *run(entries: AsyncIterable<Entry[]>): AsyncGenerator<Outcome[]> {
    const { scan, slots } = this.#probes;
    scan.onEnd(() => {
      slots.open(); // So that the list is let go.
      this.#changes.notify();
    });
    // If the list cannot be read on, the probes under way still end and are reported.
    void this.#feed(entries)
      .catch((error) => this.#fail(error))
      .then(() => this.#finish());
    try {
      while (!scan.reason) {
        if (this.#outcomes.length > 0) {
          await new Promise(setImmediate); // Those that end in this turn of the event loop go out together.
          const outcomes = this.#outcomes.splice(0);
          yield outcomes;
          for (const _ of outcomes) slots.release();
        } else if (this.#unfinished > 0) await this.#changes.wait();
        else break;
      }
      if (this.#failure) throw this.#failure.error;
      if (scan.reason) throw scan.reason;
    } finally {
      scan.end(aborted());
    }
  }

  #fail(error: unknown): void {
    if (!this.#probes.scan.reason) this.#failure ??= { error };
  }

  #finish(): void {
    this.#unfinished--;
    this.#changes.notify();
  }

  async #feed(batches: AsyncIterable<Entry[]>): Promise<void> {
    const probes = this.#probes;
    let [seen, started] = [0, 0];
    for await (const entries of batches) {
      for (const entry of entries) {
        for (const job of this.#plan.jobs(entry, true)) {
          if (++seen % 4096 === 0) await new Promise(setImmediate);
          if (probes.scan.reason) return;
          if (!job || this.#isDone(job)) continue;
          if (++started % STARTS_PER_TURN === 0) await (this.#connections.full ?? new Promise(setImmediate));
          while (probes.parked >= MAX_PARKED && !probes.scan.reason) await this.#changes.wait();
          await this.#start(job);
        }
      }
    }
  }

  async #start(job: Job): Promise<void> {
    const { scan, slots } = this.#probes;
    const turn = slots.acquire();
    if (turn) await turn;
    if (scan.reason) return;
    this.#unfinished++;
    const route = this.#routeOf(job);
    // Most addresses of a block are silent. They are dialled before the rest of a probe takes any memory.
    const done =
      route && !this.#isName(route.target)
        ? this.#connections.dial(route).then((first) => this.#persist(job, Object.assign(route, { first })))
        : this.#persist(job, route);
    done.then((result) => this.#report(job, result, route?.doubt), this.#crash);
  }

  #report(job: Job, result: ProbeResult | undefined, doubt: string | undefined): void {
    const error = doubt ? result?.record.error : undefined;
    if (error && result) {
      error.message += `; ${doubt}, so a host may be there`;
      result.record.inDoubt = true;
    } else if (result && job.swept) result.record.swept = true;
    if (result) this.#outcomes.push({ job, record: result.record, unsure: !!error });
    else this.#probes.slots.release();
    this.#finish();
  }

  readonly #crash = (error: unknown): void => {
    this.#fail(error);
    this.#probes.scan.end(aborted());
  };

  get #routed(): boolean {
    return !!(this.#options.proxy || this.#options.dial);
  }

  /** A proxy or a jump host resolves names itself. */
  #isName({ host, port }: Target): boolean {
    return port !== null && !this.#routed && !isAddress(host);
  }

  /** Undefined for a job that is not to be probed. */
  #routeOf(job: Job): Route | undefined {
    const { target } = job;
    if (target instanceof SshError || barrier(job, this.#routed)) return undefined;
    return { platform: this.#platform, target, place: `${target.host} ${target.port}`, spent: 0, first: undefined };
  }

  /** Tries until there is an answer, a lasting fault, or no retry left. Undefined if the job turns out to be none. */
  async #persist(job: Job, route: Route | undefined): Promise<ProbeResult | undefined> {
    const { label, target } = job;
    const options = this.#options;
    if (target instanceof SshError) return failed(newRecord(label), target);
    if (!route) return failed(newRecord(label, target), barrier(job, this.#routed) as SshError);
    for (let retry = 0; !this.#probes.scan.reason; route.reached = route.doubt = undefined) {
      let result = this.#isName(target) ? await this.#resolve(job, route) : undefined;
      if (result === null) return undefined;
      result ??= await probeTarget(route.platform.crypto, label, target, options, (offer, work, answered) =>
        this.#connections.connect(route, offer, work, answered),
      );
      const { fault } = result;
      const lull = fault?.phase === 'dns' && this.#connections.ifShort(route, fault);
      if (lull) await lull;
      else if (fault && mayPass(fault) && retry < (options.retries ?? 0)) {
        const first = fault.code === 'throttled' ? throttledBackoff(fault) : BACKOFF_MS.first;
        await this.#probes.rest(Math.min(first * 2 ** retry++, BACKOFF_MS.most));
      } else return result;
    }
    return undefined;
  }

  /**
   * Names are resolved first, since several may lead to one server, or to one that is excluded.
   * Completes the route; or gives a failure; or null, if the job is excluded or stands for others.
   */
  async #resolve(job: Job, route: Route): Promise<ProbeResult | null | undefined> {
    const { timeout = PROBE_TIMEOUT, allAddresses, bind } = this.#options;
    const { target } = route;
    const [started, zero] = [Date.now(), performance.now()];
    const lookup = this.#probes.scope(0);
    let addresses = job.address ? [job.address] : [];
    try {
      if (!job.address) addresses = await lookup.guard(() => resolveHost(target.host, this.#options, lookup));
    } catch (fault) {
      if (!(fault instanceof SshError)) throw fault;
      fault.phase = 'dns';
      return failed(
        { ...newRecord(job.label, target, started), durationMs: Math.round(performance.now() - zero) },
        fault,
      );
    } finally {
      this.#probes.end(lookup);
    }
    if (allAddresses && !job.address) return this.#split(job, target, addresses);
    if (addresses.some((host) => this.#plan.excludes({ ...target, host }))) return null;
    route.platform = nodePlatform({
      bind,
      lookup: async (): Promise<string[]> => (route.reached ? [route.reached] : addresses),
    });
    route.place = `${[...addresses].sort()[0]} ${target.port}`;
    route.spent = timeout === Infinity ? 0 : timeout - lookup.left;
    return undefined;
  }

  async #split(job: Job, target: Target, addresses: string[]): Promise<null> {
    const jobs = addresses.map((address) => {
      const label =
        addresses.length > 1 ? this.#plan.label({ text: job.entry.text }, { ...target, host: address }) : job.label;
      return { ...job, label, address };
    });
    await this.#probes.park(Promise.all(jobs.filter((each) => !this.#isDone(each)).map((each) => this.#start(each))));
    return null;
  }
}
