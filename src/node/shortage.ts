// Failures that are this machine's, and say nothing of a server.

import { closeSync, openSync } from 'node:fs';

const WHAT: Record<string, string> = {
  EMFILE: 'file descriptors',
  ENFILE: 'file descriptors',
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

/** The error that shows, if fewer than `count` descriptors are free. Node has no call that tells the limit. */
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
