// What changed between two scans.

import type { ProbeRecord } from '../client/record.js';
import { probeKey } from './saved.js';

export interface Change {
  /** `user@host:port` */
  target: string;
  change: 'added' | 'removed' | 'status' | 'methods' | 'prompts' | 'host-key' | 'version';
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
}

export type Snapshot = Map<string, Sketch[]>;

export async function snapshot(records: AsyncIterable<ProbeRecord>): Promise<Snapshot> {
  const sketches: Snapshot = new Map();
  for await (const record of records) {
    const { methods, partialSuccess, prompts, hostKey, version, error } = record;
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
      version: version ?? undefined,
    };
    sketches.set(key, [...(sketches.get(key) ?? []).filter(({ precise }) => precise !== sketch.precise), sketch]);
  }
  return sketches;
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
