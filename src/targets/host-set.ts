// Hosts, blocks and ranges that a target can be matched against, as for an exclusion or a policy's exception.

import { invalidTarget, isAddress, parseHost, splitTarget, type Target } from '../client/target.js';
import { addressesOf, contains, parseSpan, type Span, spanOfAddress } from './addresses.js';
import { MAX_TARGET } from './entry.js';

export type Pattern = Partial<Target> & { host: string; span?: Span };

export function parsePattern(text: string): Pattern {
  if (text.length > MAX_TARGET) throw invalidTarget('it is too long to be a target');
  const given = splitTarget(text);
  if (given.port === null) return given;
  const span = parseSpan(given.host);
  return span ? { ...given, span } : { ...given, host: parseHost(given.host) };
}

/** The same for every spelling of one host. */
export function hostKey({ host, port, span }: Pattern): string {
  if (port === null || span || !host.includes(':')) return host.replace(/\.$/, '');
  return addressesOf(spanOfAddress(host)).next().value;
}

export class HostSet {
  /** Single hosts are looked up by name, since a file may hold thousands. */
  readonly #hosts = new Map<string, Pattern[]>();
  readonly #spans: Pattern[] = [];

  /** A pattern with a port or a user matches only that port or user. Throws if the text is no pattern. */
  add(text: string): void {
    const pattern = parsePattern(text);
    if (pattern.span) this.#spans.push(pattern);
    else this.#hosts.set(hostKey(pattern), [...(this.#hosts.get(hostKey(pattern)) ?? []), pattern]);
  }

  has(target: Target): boolean {
    if (this.#hosts.size + this.#spans.length === 0) return false;
    const { user, host, port } = target;
    const fits = (pattern: Pattern): boolean =>
      (pattern.port === undefined || pattern.port === port) && (pattern.user ?? user) === user;
    if (this.#hosts.get(hostKey(target))?.some(fits)) return true;
    const address = port !== null && isAddress(host) && spanOfAddress(host);
    return !!address && this.#spans.some((pattern) => contains(pattern.span as Span, address) && fits(pattern));
  }
}
