// Keeps a scan from overloading a server, or from getting its own address locked out.
//
// Since 9.8, OpenSSH charges a source for each connection that does not log in, when it ends. The balance drains at a
// second a second, and over 15 s the source is refused, its real logins too (srclimit.c). We keep the same balance,
// and go on only when the dearest outcome would fit. One sshd has one balance for all its ports and addresses, and
// only its host key shows that they belong together. So a connection waits twice: for its listener, before it is
// made, and for its key's balance, before it asks anything.

import type { SshError } from '../common/error.js';
import { Notifier } from '../common/notifier.js';
import type { Facts } from '../transport/facts.js';
import { toBase64 } from '../wire/bytes.js';
import { Slots } from './slots.js';

const MAX_IN_FLIGHT = 4;
const LIMIT_MS = 15_000;
/** Most connections cost 1 s, and one for an unknown user 5. A hang-up after a request may be RefuseConnection. */
const PRICE_MS = { usual: 5000, refusal: 10_000 };
/** Added to a wait, since the server starts its clock a little after we hang up. */
const MARGIN_MS = 250;
/**
 * More listeners with one key are taken for machines cloned from one image, which share no balance.
 * Nor could we hold more connections to one sshd: at 10 it starts to drop them (MaxStartups).
 */
const MAX_SHARERS = 8;

/** Of a listener or of a host key. */
class Balance {
  /** One at a time, unless a listener turns out to keep no balance. */
  readonly slots = new Slots(1);
  /** Of a key: lets the listeners that are known to have it connect one at a time, so that few are held open. */
  door: Slots | undefined;
  changes: Notifier | undefined;
  /** When it will have drained. */
  clearAt = 0;
  /** A listener's connections, or a key's listeners. */
  users = 0;
  clones = false;
  /** A listener's key. */
  shared: Balance | undefined;
  timer: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly name: string) {}

  /** Milliseconds until this price fits. */
  wait(price: number): number {
    return this.clones ? 0 : this.clearAt - performance.now() - (LIMIT_MS - price);
  }
}

/** One connection's place at a listener. */
export interface Ticket {
  readonly listener: Balance;
  /** The dearest that it can be. */
  readonly worst: number;
  /** Set if it must wait before it connects. */
  turn?: Promise<void>;
  /** Its key's balance, once it has been let through to ask. */
  held?: Balance;
  door?: Slots;
}

function hasPenalties(version: string): boolean {
  const [, major, minor] = /OpenSSH[\w-]*?[_-](\d+)\.(\d+)/.exec(version) ?? [];
  // A build that hides its number may be a new one.
  return major === undefined ? version.includes('OpenSSH') : Number(major) * 100 + Number(minor) >= 908;
}

/** How long a server that said `throttled` is left alone. A penalty holds until its whole balance has drained. */
export function restAfter({ message }: SshError): number {
  return message.includes('MaxStartups') ? 5000 : LIMIT_MS + PRICE_MS.refusal + 1000;
}

export class Pacer {
  /** Whether any connection has waited for a balance to drain. */
  delayed = false;
  readonly #balances = new Map<string, Balance>();
  #stopped = false;

  /** `place` names the listener. `asks` is whether the connection will send a request for a user. */
  enter(place: string, asks: boolean): Ticket {
    const worst = asks ? PRICE_MS.refusal : PRICE_MS.usual;
    const listener = this.#use(place);
    const queued = listener.slots.take();
    const ticket: Ticket = { listener, worst, turn: undefined, held: undefined, door: undefined };
    if (queued || listener.shared || listener.wait(worst) > 0) ticket.turn = this.#ready(ticket, queued);
    return ticket;
  }

  /** To be awaited when the host key is proved. */
  identify(ticket: Ticket, { version, hostKey }: Facts): Promise<void> | undefined {
    if (!hostKey || !hasPenalties(version ?? '')) return undefined;
    ticket.listener.shared ??= this.#share(`key ${toBase64(hostKey.blob)}`);
    const { shared } = ticket.listener;
    return Promise.resolve(shared.slots.take()).then(() => {
      ticket.held = shared;
      return this.#room(shared, ticket.worst);
    });
  }

  leave(
    { listener, worst, held, door }: Ticket,
    version: string | null | undefined,
    fault: SshError | undefined,
  ): void {
    const now = performance.now();
    const price = held && fault ? worst : PRICE_MS.usual;
    for (const balance of listener.shared ? [listener, listener.shared] : [listener]) {
      const rested = fault?.code === 'throttled' ? now + restAfter(fault) + LIMIT_MS - PRICE_MS.refusal : 0;
      const charged = version && hasPenalties(version) ? Math.max(balance.clearAt, now) + price : 0;
      balance.clearAt = Math.max(balance.clearAt, rested, charged);
    }
    listener.slots.resize(listener.clearAt > now || listener.shared ? 1 : MAX_IN_FLIGHT);
    held?.slots.give();
    door?.give();
    listener.slots.give();
    listener.users--;
    this.#forget(listener);
  }

  stop(): void {
    this.#stopped = true;
    for (const { timer } of this.#balances.values()) clearTimeout(timer);
  }

  #use(name: string): Balance {
    const balance = this.#balances.get(name) ?? new Balance(name);
    this.#balances.set(name, balance);
    balance.users++;
    return balance;
  }

  #share(name: string): Balance {
    const shared = this.#use(name);
    if (shared.users > MAX_SHARERS && !shared.clones) {
      shared.clones = true;
      shared.slots.open();
      shared.door?.open();
      shared.changes?.notify();
    }
    return shared;
  }

  async #ready(ticket: Ticket, queued: Promise<void> | undefined): Promise<void> {
    const { listener, worst } = ticket;
    await queued;
    await this.#room(listener, worst);
    const { shared } = listener;
    if (!shared || shared.clones) return;
    ticket.door = shared.door ??= new Slots(1);
    await ticket.door.take();
    // Those that are already connected go first.
    await shared.slots.take();
    shared.slots.give();
    await this.#room(shared, worst);
  }

  async #room(balance: Balance, price: number): Promise<void> {
    for (let wait = balance.wait(price); wait > 0; wait = balance.wait(price)) {
      this.#after(balance, wait, () => {
        this.delayed = true;
        balance.changes?.notify();
      });
      balance.changes ??= new Notifier();
      await balance.changes.wait();
    }
  }

  /** A listener is forgotten once its balance has drained, so that memory does not grow with the list. */
  #forget(listener: Balance): void {
    const { shared } = listener;
    if (listener.users > 0) return;
    const wait = Math.max(listener.clearAt, shared && !shared.clones ? shared.clearAt : 0) - performance.now();
    if (wait > 0) this.#after(listener, wait, () => this.#forget(listener));
    else this.#drop(listener);
    if (wait <= 0 && shared && --shared.users === 0) this.#drop(shared);
  }

  #drop({ name, timer }: Balance): void {
    clearTimeout(timer);
    this.#balances.delete(name);
  }

  #after(balance: Balance, ms: number, action: () => void): void {
    clearTimeout(balance.timer);
    if (!this.#stopped) balance.timer = setTimeout(action, ms + MARGIN_MS);
  }
}
