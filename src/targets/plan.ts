// From one entry of a list to the probes that it stands for. Nothing here touches the network.

import {
  bracket,
  DEFAULT_PORT,
  DEFAULT_USER,
  formatTarget,
  isAddress,
  parseHost,
  parsePort,
  splitTarget,
  type Target,
} from '../client/target.js';
import { SshError } from '../wire/error.js';
import { quote } from '../wire/text.js';
import { addressesOf, contains, parseSpan, type Span, spanOfAddress } from './addresses.js';
import type { Entry } from './entry.js';

export interface PlanOptions {
  /** For targets that name none. With several, each is probed. */
  user?: string | readonly string[];
  port?: number | readonly number[];
  /** Hosts, blocks or ranges to leave out. One with a port or user leaves out only that. */
  exclude?: readonly string[];
  /** Share `index`, from 0, of `count`. All probes of one host and port fall into the same share. */
  shard?: { index: number; count: number };
}

export interface Job {
  label: string;
  entry: Entry;
  /** An entry that is of no use has a fault in place of a target. */
  target: Target | SshError;
  /** It comes from a block or range, so there may be no machine at the address. */
  swept: boolean;
  /** The one address of a name that this probe is for. */
  address?: string;
}

const MAX_BLOCK = 2n ** 24n;
/** As much of an unusable line as its record keeps. */
const MAX_LABEL = 300;

export class BlockTooLarge extends SshError {}

type Pattern = Partial<Target> & { host: string; span?: Span };

function parsePattern(text: string): Pattern {
  const given = splitTarget(text);
  if (given.port === null) return given;
  const span = parseSpan(given.host);
  return span ? { ...given, span } : { ...given, host: parseHost(given.host) };
}

export class Plan {
  readonly #users: readonly string[];
  readonly #ports: readonly number[];
  readonly #excluded: Pattern[];
  readonly #shard: NonNullable<PlanOptions['shard']>;

  constructor({ user = DEFAULT_USER, port = DEFAULT_PORT, exclude = [], shard = { index: 0, count: 1 } }: PlanOptions) {
    this.#users = [...new Set([user].flat())];
    this.#ports = [...new Set([port].flat())].map((each) => parsePort(String(each)));
    this.#excluded = [exclude].flat().map(parsePattern);
    for (const pattern of this.#excluded) {
      if (!pattern.span && pattern.port !== null && isAddress(pattern.host)) pattern.span = spanOfAddress(pattern.host);
    }
    this.#shard = shard;
    const { index, count } = shard;
    if (!(Number.isInteger(index) && Number.isInteger(count) && index >= 0 && index < count)) {
      throw new RangeError('a shard must be I of N, with I from 0 to N - 1');
    }
    if (this.#users.length * this.#ports.length === 0) throw new RangeError('a list of users or ports is empty');
  }

  /** What an entry names, or why it names nothing. */
  read({ text, fault }: Entry): Pattern | SshError {
    try {
      if (fault) return fault;
      const pattern = parsePattern(text);
      if (!pattern.span || pattern.span.last - pattern.span.first < MAX_BLOCK) return pattern;
      return new BlockTooLarge('invalid-target', `${quote(pattern.host)} has over 2^24 addresses; split it`);
    } catch (error) {
      if (error instanceof SshError) return error;
      throw error;
    }
  }

  /** About how many probes an entry stands for. */
  estimate(entry: Entry): number {
    const pattern = this.read(entry);
    if (pattern instanceof SshError) return 1 / this.#shard.count;
    const { span, user, port } = pattern;
    const hosts = span ? Number(span.last - span.first) + 1 : 1;
    return (
      (hosts * (user ? 1 : this.#users.length) * (port === undefined ? this.#ports.length : 1)) / this.#shard.count
    );
  }

  /** A probe that is excluded or in another share comes as undefined, so that a long gap can be interrupted. */
  *jobs(entry: Entry): Generator<Job | undefined> {
    const pattern = this.read(entry);
    if (pattern instanceof SshError) {
      const label = entry.text.slice(0, MAX_LABEL);
      if (this.#inShard(label)) yield { label, entry, target: pattern, swept: false };
      return;
    }
    const { span } = pattern;
    const users = pattern.user === undefined ? this.#users : [pattern.user];
    const ports = pattern.port === undefined ? this.#ports : [pattern.port];
    const single = !span && users.length * ports.length === 1;
    for (const host of span ? addressesOf(span) : [pattern.host]) {
      for (const port of ports) {
        for (const user of users) {
          const target = { user, host, port };
          if (!this.#inShard(`${host} ${port}`) || this.excludes(target)) yield undefined;
          else yield { label: single ? entry.text : this.label(pattern, target), entry, target, swept: !!span };
        }
      }
    }
  }

  /** Names one of several probes, with a user or port only where the entry named it or there is a choice. */
  label(given: Partial<Target>, target: Target): string {
    const { user, host, port } = target;
    if (port === null) return formatTarget(target);
    const place = given.port || this.#ports.length > 1 ? `${bracket(host)}:${port}` : host;
    return given.user || this.#users.length > 1 ? `${user}@${place}` : place;
  }

  excludes({ user, host, port }: Target): boolean {
    if (this.#excluded.length === 0) return false;
    const address = port !== null && isAddress(host) && spanOfAddress(host);
    return this.#excluded.some(
      (rule) =>
        (rule.span
          ? address && contains(rule.span, address)
          : rule.host.replace(/\.$/, '') === host.replace(/\.$/, '')) &&
        (rule.port === undefined || rule.port === port) &&
        (rule.user === undefined || rule.user === user),
    );
  }

  /** By a hash (FNV-1a, mixed), so that shares do not depend on the list's order. Saved scans rely on it. */
  #inShard(key: string): boolean {
    if (this.#shard.count === 1) return true;
    let hash = 0x811c9dc5;
    for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
    hash = Math.imul(hash ^ (hash >>> 16), 0x45d9f3b);
    return ((hash ^ (hash >>> 16)) >>> 0) % this.#shard.count === this.#shard.index;
  }
}
