// The records of a scan, gathered by host.

import { ADVICE } from '../audit/advice.js';
import { hiddenPassword, isSilent } from '../audit/policy.js';
import { probeKey } from '../audit/saved.js';
import { keysOf } from '../probe/findings.js';
import type { Finding, HostKeyEntry, ProbeRecord } from '../probe/record.js';

/** Worst first. A host that is probed for several users can be in several. */
export const STATES = ['open', 'passwords', 'unchecked', 'unsure', 'clear'] as const;
export type State = (typeof STATES)[number];

export const RANKED = Object.keys(ADVICE) as Finding[];

export const byName = new Intl.Collator('en', { numeric: true }).compare;

export interface Probe extends ProbeRecord {
  /** What broke the policy. */
  offences: string[];
}

/** One server, with a probe for each user. */
export interface Host {
  name: string;
  probes: Probe[];
  /** The probe that learned most. */
  main: Probe;
  states: State[];
  findings: Finding[];
  keys: HostKeyEntry[];
}

function stateOf(probe: Probe): State {
  const { findings, methods } = probe;
  if (findings.includes('none')) return 'open';
  if (findings.includes('password') || findings.includes('password-prompt')) return 'passwords';
  return !methods ? 'unchecked' : hiddenPassword(probe) ? 'unsure' : 'clear';
}

function hostOf(probes: Probe[]): Host {
  const names = probes.map(({ target, user }) =>
    probes.length > 1 && target.startsWith(`${user}@`) ? target.slice(`${user}@`.length) : target,
  );
  const states = probes.map(stateOf);
  const found = new Set(probes.flatMap(({ findings }) => findings));
  const main = probes.find(({ hostKey }) => hostKey) ?? probes.find(({ version }) => version) ?? (probes[0] as Probe);
  const worst = STATES.filter((state) => state !== 'clear' && states.includes(state));
  return {
    name: [...new Set(names)].join(', '),
    probes,
    main,
    states: worst.length > 0 ? worst : ['clear'],
    findings: [...RANKED.filter((name) => found.delete(name)), ...found],
    keys: [...new Map(probes.flatMap(keysOf).map((key) => [key.type + key.fingerprint, key])).values()],
  };
}

export function groupBy<T>(items: Iterable<T>, keysOf: (item: T) => Iterable<string>): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    for (const key of new Set(keysOf(item))) groups.get(key)?.push(item) ?? groups.set(key, [item]);
  }
  return groups;
}

/** An address as its neighbourhood and one bit, so that the silence of a whole /8 is small. */
function bitOf(address: string): [string, bigint] {
  const last = /[\da-f]{0,4}$/.exec(address)?.[0] ?? '';
  return [address.slice(0, address.length - last.length), 1n << BigInt(`0x0${last}`)];
}

export class Fleet {
  /** How many records gave way to a later one of the same probe. */
  superseded = 0;
  readonly #probes = new Map<string, Probe>();
  readonly #silent = new Map<string, bigint>();
  /** Most hosts agree in their lists, and share one copy. */
  readonly #offers = new Map<string, ProbeRecord['offered']>();

  add(record: ProbeRecord, offences: string[] = []): void {
    if (isSilent(record)) {
      const [near, bit] = bitOf(record.host ?? '');
      this.#silent.set(near, (this.#silent.get(near) ?? 0n) | bit);
      return;
    }
    const key = probeKey(record, true);
    const other = this.#probes.get(key);
    if (other) this.superseded++;
    if (other && other.startedAt > record.startedAt) return;
    const lists = JSON.stringify(record.offered);
    const offered = this.#offers.get(lists) ?? record.offered;
    this.#offers.set(lists, offered);
    this.#probes.set(key, { ...record, offered, offences, banner: null, preamble: [], extensions: null });
  }

  /** The hosts, worst first, and the number of addresses at which there was none. */
  gather(): { hosts: Host[]; silent: number } {
    // A name that had no address, and had one on a later try.
    for (const probe of [...this.#probes.values()]) {
      const unresolved = this.#probes.get(probeKey(probe, false));
      if (!unresolved || unresolved.address || !probe.address || unresolved.startedAt > probe.startedAt) continue;
      this.#probes.delete(probeKey(probe, false));
      this.superseded++;
    }
    const servers = groupBy(this.#probes.values(), ({ target, host, port, address }) => [
      host === null ? target : [host, port, address].join(' '),
    ]);
    const hosts = [...servers.values()].map(hostOf);
    for (const { main } of hosts) {
      const [near, bit] = bitOf(main.host ?? '');
      if (this.#silent.has(near)) this.#silent.set(near, (this.#silent.get(near) as bigint) & ~bit);
    }
    const state = ({ states }: Host): number => STATES.indexOf(states[0] as State);
    hosts.sort((a, b) => state(a) - state(b) || gravity(b) - gravity(a) || byName(a.name, b.name));
    const ones = (bits: bigint): number => bits.toString(2).replaceAll('0', '').length;
    return { hosts, silent: [...this.#silent.values()].reduce((sum, bits) => sum + ones(bits), 0) };
  }
}

/** A worse finding outweighs all lesser ones. */
export function gravity({ findings }: Host): number {
  return RANKED.reduce((sum, name) => 2 * sum + Number(findings.includes(name)), 0);
}
