// Runs the probes of a scan. A probe needs a slot, then its server's consent, then its turn under the rate.
//
// One that must wait for its server, or for a retry, gives its slot back, so other hosts go on. A finished one
// keeps its slot until its result is taken, so a slow reader stops the scan and nothing piles up. A deadline
// runs only while its probe resolves a name or talks to the server.

import { Lifetime } from '../client/lifetime.js';
import type { Platform } from '../client/platform.js';
import { PROBE_TIMEOUT, type ProbeOptions, probeTarget, visit } from '../client/probe.js';
import { failed, newRecord, type ProbeRecord, type ProbeResult } from '../client/record.js';
import { Session } from '../client/session.js';
import { isAddress, type Target } from '../client/target.js';
import { Deferred, Notifier } from '../common/notifier.js';
import { loadFallbacks } from '../crypto/node.js';
import { type NetworkOptions, nodePlatform } from '../node/platform.js';
import { descriptorShortage, isShortage, resolveHost } from '../node/resolve.js';
import type { Entry } from '../targets/entry.js';
import { barrier, type Job, type Plan } from '../targets/plan.js';
import { aborted, SshError } from '../wire/error.js';
import { Pacer, PENALTY_MS } from './pacing.js';
import { Slots } from './slots.js';

export interface ScheduleOptions extends Omit<ProbeOptions, 'user' | 'port'>, NetworkOptions {
  /** Probes in flight; 256 by default. */
  concurrency?: number;
  /** Probes started a second. */
  rate?: number;
  /** Further tries after a fault that may pass. */
  retries?: number;
  /** False turns off the limits for each server. */
  pacing?: boolean;
  /** Probe every address of a name. */
  allAddresses?: boolean;
}

export interface Outcome {
  job: Job;
  record: ProbeRecord;
}

const CONCURRENCY = 256;
/** In one turn of the event loop. When the CPU is the limit, this keeps few probes in flight, and in its cache. */
const STARTS_PER_TURN = 16;
/** Probes that may wait without a slot before the list is read no further. */
const MAX_PARKED = 10_000;
const BACKOFF_MS = { first: 500, most: 60_000 };
/** How long, and how often, a lone probe waits for a descriptor before it reports the lack. */
const SHORTAGE = { ms: 100, tries: 50 };

function mayPass({ code, message }: SshError): boolean {
  return code === 'dns'
    ? message.includes('EAI_AGAIN')
    : ['timeout', 'closed', 'throttled', 'unreachable'].includes(code);
}

export class Scheduler {
  readonly #plan: Plan;
  readonly #options: ScheduleOptions;
  readonly #isDone: (job: Job) => boolean;
  readonly #platform: Platform;
  readonly #slots: Slots;
  readonly #pacer: Pacer | undefined;
  readonly #changes = new Notifier();
  readonly #outcomes: Outcome[] = [];
  #scan!: Lifetime;
  #failure: { error: unknown } | undefined;
  /** Jobs under way, and the reading of the list. */
  #unfinished = 1;
  #parked = 0;
  #nextStart = 0;

  /** `isDone` tells the jobs that an earlier run has done. */
  constructor(plan: Plan, options: ScheduleOptions, isDone: (job: Job) => boolean = () => false) {
    const { concurrency = CONCURRENCY, rate = 1, retries = 0, timeout = 1, pacing = true } = options;
    if (!(concurrency >= 1)) throw new RangeError('concurrency must be 1 or more');
    if (!(rate > 0 && timeout > 0)) throw new RangeError('rate and timeout must be positive numbers');
    if (!(retries >= 0)) throw new RangeError('retries must be 0 or more');
    if (options.allAddresses && (options.proxy || options.dial)) {
      throw new RangeError("a name's addresses cannot be listed through a proxy or a jump host, which resolves it");
    }
    this.#plan = plan;
    this.#options = options;
    this.#isDone = isDone;
    this.#platform = nodePlatform(options);
    this.#slots = new Slots(concurrency);
    this.#pacer = pacing ? new Pacer() : undefined;
  }

  /** Gives the outcomes that are ready, as often as there are some. Leaving the loop ends every probe. */
  async *run(entries: AsyncIterable<Entry[]>): AsyncGenerator<Outcome[]> {
    this.#scan = new Lifetime({ signal: this.#options.signal });
    this.#scan.onEnd(() => {
      this.#pacer?.stop();
      this.#changes.notify();
    });
    // If the list cannot be read on, the probes under way still end and are reported.
    void this.#feed(entries)
      .catch((error) => this.#fail(error))
      .then(() => this.#finish());
    try {
      while (!this.#scan.reason) {
        if (this.#outcomes.length > 0) {
          await new Promise(setImmediate); // Those that end in this turn of the event loop go out together.
          const outcomes = this.#outcomes.splice(0);
          yield outcomes;
          for (const _ of outcomes) this.#slots.give();
        } else if (this.#unfinished > 0) await this.#changes.wait();
        else break;
      }
      if (this.#failure) throw this.#failure.error;
      if (this.#scan.reason) throw this.#scan.reason;
    } finally {
      this.#scan.end(aborted());
    }
  }

  #fail(error: unknown): void {
    if (!this.#scan.reason) this.#failure ??= { error };
  }

  #finish(): void {
    this.#unfinished--;
    this.#changes.notify();
  }

  async #feed(batches: AsyncIterable<Entry[]>): Promise<void> {
    let [seen, started] = [0, 0];
    for await (const entries of batches) {
      for (const entry of entries) {
        for (const job of this.#plan.jobs(entry)) {
          if (++seen % 4096 === 0) await new Promise(setImmediate);
          if (this.#scan.reason) return;
          if (!job || this.#isDone(job)) continue;
          if (++started === 5) await this.#preload();
          if (started % STARTS_PER_TURN === 0) await new Promise(setImmediate);
          while (this.#parked >= MAX_PARKED && !this.#scan.reason) await this.#changes.wait();
          await this.#start(job);
        }
      }
    }
  }

  /** Once every descriptor is taken by a socket, a module can no longer be loaded. */
  async #preload(): Promise<void> {
    const { concurrency = CONCURRENCY } = this.#options;
    if (concurrency > CONCURRENCY || descriptorShortage(3 * CONCURRENCY)) await loadFallbacks();
  }

  async #start(job: Job): Promise<void> {
    const turn = this.#slots.take();
    if (turn) await this.#wait(turn);
    this.#unfinished++;
    const report = (result: ProbeResult | undefined): void => {
      if (result) this.#outcomes.push({ job, record: result.record });
      else this.#slots.give();
      this.#finish();
    };
    this.#persist(job).then(report, (error) => {
      this.#fail(error);
      this.#scan.end(aborted());
    });
  }

  /** Tries until there is an answer, a lasting fault, or no retry left. */
  async #persist(job: Job): Promise<ProbeResult | undefined> {
    const { label, target } = job;
    if (target instanceof SshError) return failed(newRecord(label), target);
    const barred = barrier(job, !!(this.#options.proxy || this.#options.dial));
    if (barred) return failed(newRecord(label, target), barred);
    for (let retry = 0, starved = 0; ; ) {
      const result = await this.#try(job, target);
      if (this.#scan.reason) return undefined;
      const fault = result?.fault;
      if (!fault) return result;
      if (isShortage(fault.cause) && starved < SHORTAGE.tries) {
        if (this.#slots.alone) starved++;
        this.#slots.shrink();
        await this.#park(this.#sleep(SHORTAGE.ms));
      } else if (mayPass(fault) && retry < (this.#options.retries ?? 0)) {
        const first = fault.code === 'throttled' ? PENALTY_MS : BACKOFF_MS.first;
        await this.#park(this.#sleep(Math.min(first * 2 ** retry++, BACKOFF_MS.most)));
      } else return result;
    }
  }

  /** Undefined if the job turns out to be excluded, or to stand for others. */
  async #try(job: Job, target: Target): Promise<ProbeResult | undefined> {
    const { timeout = PROBE_TIMEOUT, proxy, dial, rate, allAddresses } = this.#options;
    let platform = this.#platform;
    let place = target.host;
    let spent = 0;
    // Names are resolved first, since several may lead to one server, or to one that is excluded.
    if (target.port !== null && !proxy && !dial && !isAddress(place)) {
      const lookup = this.#lifetime(timeout, 0);
      const record = newRecord(job.label, target);
      let addresses = job.address ? [job.address] : [];
      try {
        if (!job.address) addresses = await lookup.guard(() => resolveHost(target.host, this.#options, lookup));
      } catch (fault) {
        if (!(fault instanceof SshError)) throw fault;
        fault.phase = 'dns';
        return failed({ ...record, durationMs: Date.now() - Date.parse(record.startedAt) }, fault);
      } finally {
        lookup.end();
      }
      if (allAddresses && !job.address) return this.#split(job, target, addresses);
      if (addresses.some((host) => this.#plan.excludes({ ...target, host }))) return undefined;
      platform = nodePlatform({ lookup: async () => addresses });
      place = [...addresses].sort()[0] as string;
      spent = timeout === Infinity ? 0 : timeout - lookup.left;
    }

    const server = `${place} ${target.port}`;
    const turn = this.#pacer?.enter(server);
    if (turn) await this.#park(this.#wait(turn));
    if (rate) await this.#keepRate(rate);
    const lifetime = this.#lifetime(timeout, spent);
    try {
      const result = await probeTarget(platform.crypto, job.label, target, this.#options, (offer, work) =>
        visit(new Session(platform, this.#options, offer, lifetime), target, work),
      );
      this.#pacer?.leave(server, result.record);
      return result;
    } finally {
      lifetime.end();
    }
  }

  async #split(job: Job, target: Target, addresses: string[]): Promise<undefined> {
    const jobs = addresses.map((address) => {
      const label =
        addresses.length > 1 ? this.#plan.label({ text: job.entry.text }, { ...target, host: address }) : job.label;
      return { ...job, label, address };
    });
    await this.#park(Promise.all(jobs.filter((each) => !this.#isDone(each)).map((each) => this.#start(each))));
    return undefined;
  }

  #keepRate(rate: number): Promise<unknown> | undefined {
    const now = performance.now();
    const start = Math.max(now, this.#nextStart);
    this.#nextStart = start + 1000 / rate;
    return start - now >= 1 ? this.#sleep(start - now) : undefined;
  }

  /** Waits without a slot. */
  async #park(wait: Promise<unknown>): Promise<void> {
    this.#parked++;
    this.#slots.give();
    await wait;
    const turn = this.#slots.take();
    if (turn) await this.#wait(turn);
    this.#parked--;
  }

  /** Rejects when the scan ends. */
  #wait(promise: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const forget = this.#scan.onEnd(reject);
      promise.then(resolve).then(forget);
    });
  }

  #sleep(ms: number): Promise<unknown> {
    const alarm = new Deferred<void>();
    const timer = setTimeout(alarm.resolve, ms);
    return this.#wait(alarm.promise).finally(() => clearTimeout(timer));
  }

  #lifetime(timeout: number, spent: number): Lifetime {
    const lifetime = new Lifetime({ timeout }, spent);
    lifetime.onEnd(this.#scan.onEnd(() => lifetime.end(aborted())));
    return lifetime;
  }
}
