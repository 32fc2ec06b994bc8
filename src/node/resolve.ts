// Names to addresses. The system's resolver blocks a thread for each name, and Node lets it have only half
// of its pool. Names therefore queue here, where the wait can be kept off their deadlines.

import dns from 'node:dns';
import { isAddress } from '../client/target.js';
import { messageOf, SshError } from '../common/error.js';
import type { Scope } from '../common/scope.js';
import { descriptorBudget, descriptorShortage } from './shortage.js';

export interface ResolveOptions {
  /** Use only IPv4 or only IPv6. */
  family?: 4 | 6;
  /** Stands in for the system's resolver. */
  lookup?: (host: string) => Promise<string[]>;
}

export async function resolveHost(host: string, options: ResolveOptions, scope: Scope): Promise<string[]> {
  const { family, lookup } = options;
  let addresses = [host];
  try {
    if (!isAddress(host)) addresses = await (lookup ? lookup(host) : systemLookup(host, scope));
  } catch (error) {
    // Other code in this process may have taken every descriptor. A few may have been freed since.
    const cause = descriptorShortage(8) ?? error;
    const reason = (cause as NodeJS.ErrnoException | undefined)?.code ?? messageOf(cause);
    throw new SshError('dns', `could not resolve ${host}: ${reason}`, { phase: 'dns', cause });
  }
  const usable = addresses.filter(
    (address) => isAddress(address) && (!family || address.includes(':') === (family === 6)),
  );
  if (usable.length > 0) return usable.length > 1 ? [...new Set(usable)] : usable;
  throw new SshError('dns', `${host} has no ${family ? `IPv${family} ` : ''}address`, { phase: 'dns' });
}

function resolverThreads(): number {
  try {
    const threads = Math.ceil((Number(process.env.UV_THREADPOOL_SIZE) || 4) / 2);
    return threads > 2 ? Math.min(threads, descriptorBudget().lookups) : threads;
  } catch {
    return 2; // Deno, without leave to read the environment.
  }
}

const running = new Map<string, Promise<string[]>>();
const waiting = new Set<() => void>();
let maxRunning = 0;

async function systemLookup(host: string, scope: Scope): Promise<string[]> {
  maxRunning ||= resolverThreads();
  const free = (): boolean => running.has(host) || running.size < maxRunning;
  if (free()) return startLookup(host);
  scope.paused++;
  return new Promise((resolve) => {
    const turn = (): void => {
      if (!free()) return;
      waiting.delete(turn);
      scope.paused--;
      resolve(startLookup(host));
    };
    waiting.add(turn);
    scope.onEnd(() => waiting.delete(turn));
  });
}

/** A thread is taken until the resolver returns, even if whoever asked has given up. */
function startLookup(host: string): Promise<string[]> {
  const lookup =
    running.get(host) ??
    dns.promises
      .lookup(host, { all: true })
      .then((entries) => entries.map(({ address }) => address))
      .finally(() => {
        running.delete(host);
        for (const turn of waiting) {
          turn();
          if (waiting.has(turn)) break;
        }
      });
  running.set(host, lookup);
  return lookup;
}
