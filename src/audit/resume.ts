// The records of an earlier run, waiting for the probes that they make needless.

import { SshError } from '../common/error.js';
import { newRecord, type ProbeRecord } from '../probe/record.js';
import type { Job } from '../targets/plan.js';
import { probeKey } from './saved.js';

export class Earlier {
  /** A list may name a target twice, and then needs two records. */
  readonly #records = new Map<string, { gist: string; own: string }[]>();
  /** Only what a policy and a summary need is kept, and but for their keys most hosts agree in that. */
  readonly #gists = new Map<string, string>();
  readonly #byAddress: boolean;

  constructor(byAddress: boolean) {
    this.#byAddress = byAddress;
  }

  add(record: ProbeRecord): void {
    const { status, methods, findings, version, prompts, offered, error, address, hostKey, hostKeys } = record;
    const text = JSON.stringify({
      status,
      methods,
      findings,
      version,
      prompts,
      offered,
      error: error && { ...error, message: '' },
    });
    const gist = this.#gists.get(text) ?? text;
    this.#gists.set(gist, gist);
    const key = probeKey(record, this.#byAddress);
    const own = hostKey ? JSON.stringify({ address, hostKey, hostKeys, hostKeyErrors: record.hostKeyErrors }) : '{}';
    const kept = this.#records.get(key);
    if (kept) kept.push({ gist, own });
    else this.#records.set(key, [{ gist, own }]);
  }

  take({ label, target, address }: Job): ProbeRecord | undefined {
    if (this.#records.size === 0) return undefined;
    const record = newRecord(label, target instanceof SshError ? undefined : target);
    const kept = this.#records.get(probeKey({ ...record, address }, this.#byAddress))?.pop();
    return kept && { ...record, ...JSON.parse(kept.gist), ...JSON.parse(kept.own) };
  }
}
