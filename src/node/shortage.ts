// Failures that are this machine's, and say nothing of a server.

import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';

export const DESCRIPTORS = 'file descriptors';
const WHAT: Record<string, string> = {
  EMFILE: DESCRIPTORS,
  ENFILE: DESCRIPTORS,
  EADDRINUSE: 'local ports',
  EADDRNOTAVAIL: 'local ports',
  ENOBUFS: 'network buffers or neighbour-table entries',
  ENOMEM: 'memory for sockets',
};

let hasIpv6 = false;

/** With no IPv6 address of its own, connecting gives the same error as without a free port. A connection tells them apart. */
export function noteReached(address: string): void {
  hasIpv6 ||= /^[\da-f]+:/i.test(address);
}

/** What has run out, if that is why a call failed. */
export function shortageOf(cause: unknown): string | undefined {
  const { code = '', address = '' } = (cause ?? {}) as { code?: string; address?: string };
  return code === 'EADDRNOTAVAIL' && address.includes(':') && !hasIpv6 ? undefined : WHAT[code];
}

/** How many more descriptors this process may open. Infinity where that cannot be read, as on all systems but Linux. */
function freeDescriptors(): number {
  if (process.versions.deno) return Infinity; // It would stop to ask for permission.
  try {
    const [, limit = Infinity] = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1')) ?? [];
    return Number(limit) - readdirSync('/proc/self/fd').length;
  } catch {
    return Infinity;
  }
}

/**
 * How many sockets and lookups may be open at once. Running out must be avoided, since the resolver then reports a good
 * name as unknown, and a module fails to load for good. A lookup may hold two descriptors, and loading takes about 40.
 */
export function descriptorBudget(): { sockets: number; lookups: number } {
  const spare = freeDescriptors() - 48;
  return { sockets: Math.max(4, 0.75 * spare), lookups: Math.max(2, 0.125 * spare) };
}

/** The error that shows, if fewer than `count` descriptors are free. */
export function descriptorShortage(count: number): unknown {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(process.execPath, 'r'));
    return undefined;
  } catch (error) {
    return shortageOf(error) ? error : undefined;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
