// Keeps a scan from overloading a server, or from getting its own address locked out.
//
// Since 9.8, OpenSSH charges a source for each connection that does not log in: 1 s, or up to 5 s. The balance
// drains at a second a second, and over 15 s the source is refused, its real logins too. We keep the same
// balance at the highest price, and start a probe only if it stays within the limit.

import type { ProbeRecord } from '../client/record.js';

const MAX_IN_FLIGHT = 4;
export const PENALTY_MS = 5000;
const LIMIT_MS = 15_000;
/** Added to a wait, since the server starts its clock a little after we hang up. */
const MARGIN_MS = 250;

interface Server {
  inFlight: number;
  /** Undefined until its version is known. */
  penalises: boolean | undefined;
  /** When the balance will have drained. */
  clearAt: number;
  waiting: (() => void)[];
  timer: NodeJS.Timeout | undefined;
}

function hasPenalties(version: string): boolean {
  const [, major, minor] = /OpenSSH[\w-]*?[_-](\d+)\.(\d+)/.exec(version) ?? [];
  // A build that hides its number may be a new one.
  return major === undefined ? version.includes('OpenSSH') : Number(major) * 100 + Number(minor) >= 908;
}

export class Pacer {
  readonly #servers = new Map<string, Server>();

  /** Takes a place at a server: at once, or when the promise resolves. */
  enter(key: string): Promise<void> | undefined {
    const server = this.#servers.get(key) ?? {
      inFlight: 0,
      penalises: undefined,
      clearAt: 0,
      waiting: [],
      timer: undefined,
    };
    this.#servers.set(key, server);
    if (server.waiting.length === 0 && this.#delay(server) <= 0) {
      server.inFlight++;
      return undefined;
    }
    return new Promise((turn) => {
      if (server.waiting.push(turn) === 1) this.#admit(key, server);
    });
  }

  leave(key: string, { version, error }: ProbeRecord): void {
    const server = this.#servers.get(key);
    if (!server) return;
    server.inFlight--;
    const now = performance.now();
    if (version) server.penalises = hasPenalties(version);
    if (error?.code === 'throttled') server.clearAt = Math.max(server.clearAt, now + LIMIT_MS);
    else if (version && server.penalises) server.clearAt = Math.max(server.clearAt, now) + PENALTY_MS;
    this.#admit(key, server);
  }

  stop(): void {
    for (const { timer } of this.#servers.values()) clearTimeout(timer);
    this.#servers.clear();
  }

  /** Milliseconds until one more probe may start; Infinity if one must end first. */
  #delay({ inFlight, penalises, clearAt }: Server): number {
    const balance = clearAt - performance.now();
    if (penalises === false && balance <= 0) return inFlight < MAX_IN_FLIGHT ? 0 : Infinity;
    const room = LIMIT_MS - PENALTY_MS * (inFlight + 1);
    return room < 0 ? Infinity : balance - room;
  }

  #admit(key: string, server: Server): void {
    clearTimeout(server.timer);
    while (server.waiting.length > 0 && this.#delay(server) <= 0) {
      server.inFlight++;
      server.waiting.shift()?.();
    }
    // A server is forgotten once its balance has drained, so that memory does not grow with the list.
    const idle = server.waiting.length + server.inFlight === 0;
    const wait = idle ? server.clearAt - performance.now() : this.#delay(server);
    if (idle && wait <= 0) this.#servers.delete(key);
    else if (wait < Infinity && (idle || server.waiting.length > 0)) {
      server.timer = setTimeout(() => this.#admit(key, server), wait + MARGIN_MS);
    }
  }
}
