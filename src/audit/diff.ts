// What changed between two scans.

import { type Sign, signsOf } from '../probe/findings.js';
import { FINDINGS, type Finding, type ProbeRecord } from '../probe/record.js';
import { probeKey } from './saved.js';

export interface Change {
  /** `user@host:port` */
  target: string;
  change: 'added' | 'removed' | 'status' | 'methods' | 'prompts' | 'host-key' | 'version' | 'finding';
  before: string | null;
  after: string | null;
}

/** As much of a record as is compared. What a probe did not learn is left out. */
interface Sketch {
  precise: string;
  status: string;
  methods?: string;
  prompts?: string;
  'host-key'?: string;
  version?: string;
  /** With --all-keys: the fingerprint of each type, or undefined where it could not be fetched. */
  keys?: Map<string, string | undefined>;
  evidence: Evidence;
}

interface Evidence {
  findings: Finding[];
  signs: Record<Finding, Sign[]>;
}

export type Snapshot = Map<string, Sketch[]>;

export async function snapshot(records: AsyncIterable<ProbeRecord>): Promise<Snapshot> {
  const sketches: Snapshot = new Map();
  /** Most hosts agree in this, and share one copy. */
  const known = new Map<string, Evidence>();
  for await (const record of records) {
    const { methods, partialSuccess, prompts, hostKey, hostKeys, hostKeyErrors, version, error } = record;
    // A finding that is the name of a listed method shows as a change of the methods.
    const evidence = { findings: record.findings.filter((name) => !methods?.includes(name)), signs: signsOf(record) };
    const text = JSON.stringify(evidence);
    if (!known.has(text)) known.set(text, evidence);
    const keys: { type: string; fingerprint?: string }[] | null = hostKeys && [...hostKeys, ...(hostKeyErrors ?? [])];
    const key = probeKey(record, false);
    const sketch: Sketch = {
      precise: probeKey(record, true),
      status: error?.code ?? 'ok',
      // The order of the methods means nothing.
      methods: methods
        ? ([...methods].sort().join() || '(no methods)') + (partialSuccess ? ' (partial)' : '')
        : undefined,
      prompts: prompts ? JSON.stringify(prompts.map(({ text }) => text)) : undefined,
      'host-key': hostKey ? `${hostKey.type} ${hostKey.fingerprint}` : undefined,
      // TinySSH ends its version with a word that is new for each connection.
      version: version?.replace(/^(SSH-2\.0-tinyssh_.*) \w+$/, '$1'),
      keys: keys ? new Map(keys.map(({ type, fingerprint }) => [type, fingerprint])) : undefined,
      evidence: known.get(text) as Evidence,
    };
    sketches.set(key, [...(sketches.get(key) ?? []).filter(({ precise }) => precise !== sketch.precise), sketch]);
  }
  return sketches;
}

/** For each way in which the finding shows in `found`, whether the other scan looked there too. */
function lookedAt(name: Finding, found: Evidence, other: Evidence): boolean[] {
  const looked = other.signs[name].map((sign) => sign !== undefined);
  return found.signs[name].includes(true) ? looked.filter((_, way) => found.signs[name][way]) : looked.slice(0, 1);
}

function* compareFindings(target: string, before: Evidence, after: Evidence): Generator<Change> {
  for (const name of FINDINGS) {
    const [had, has] = [before.findings.includes(name), after.findings.includes(name)];
    if (has && !had && lookedAt(name, after, before).includes(true))
      yield { target, change: 'finding', before: null, after: name };
    if (had && !has && !lookedAt(name, before, after).includes(false))
      yield { target, change: 'finding', before: name, after: null };
  }
}

/** The keys beside the one of the first connection. */
function* compareKeys(target: string, before: Sketch, after: Sketch): Generator<Change> {
  if (!before.keys || !after.keys) return;
  for (const type of new Set([...before.keys.keys(), ...after.keys.keys()])) {
    const [old, current] = [before.keys, after.keys].map((keys) =>
      keys.has(type) ? keys.get(type) && `${type} ${keys.get(type)}` : null,
    );
    if (old === undefined || current === undefined || old === current) continue;
    const told = [null, before['host-key']].includes(old) && [null, after['host-key']].includes(current);
    if (!told) yield { target, change: 'host-key', before: old, after: current };
  }
}

function* compare(target: string, before: Sketch | undefined, after: Sketch | undefined): Generator<Change> {
  // An address that was silent and is now left out, or the reverse, is no host that came or went.
  if (!before && after?.version) yield { target, change: 'added', before: null, after: after.methods ?? after.status };
  if (!after && before?.version)
    yield { target, change: 'removed', before: before.methods ?? before.status, after: null };
  if (!before || !after) return;
  if ((before.status === 'ok') !== (after.status === 'ok')) {
    yield { target, change: 'status', before: before.methods ?? before.status, after: after.methods ?? after.status };
  }
  for (const change of ['methods', 'prompts', 'host-key', 'version'] as const) {
    const [old, current] = [before[change], after[change]];
    if (old !== undefined && current !== undefined && old !== current)
      yield { target, change, before: old, after: current };
  }
  yield* compareKeys(target, before, after);
  yield* compareFindings(target, before.evidence, after.evidence);
}

export function* diff(older: Snapshot, newer: Snapshot): Generator<Change> {
  const order = new Intl.Collator('en', { numeric: true }).compare;
  for (const key of [...new Set([...older.keys(), ...newer.keys()])].sort(order)) {
    const [before = [], after = []] = [older.get(key), newer.get(key)];
    // A name's address matters only where several of its addresses were probed.
    if (before.length <= 1 && after.length <= 1) yield* compare(key, before[0], after[0]);
    else {
      for (const name of [...new Set([...before, ...after].map(({ precise }) => precise))].sort(order)) {
        const at = ({ precise }: Sketch): boolean => precise === name;
        yield* compare(name, before.find(at), after.find(at));
      }
    }
  }
}
