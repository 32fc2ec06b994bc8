// The records of an earlier run, waiting for the probes that they make needless.

import { newRecord, type ProbeRecord } from '../client/record.js';
import type { Job } from '../targets/plan.js';
import { SshError } from '../wire/error.js';
import { probeKey } from './saved.js';

export class Earlier {
  /** A list may name a target twice, and then needs two records. */
  readonly #records = new Map<string, string[]>();
  /** Only what a policy and a summary need is kept, and most hosts agree in that. */
  readonly #gists = new Map<string, string>();
  readonly #byAddress: boolean;

  constructor(byAddress: boolean) {
    this.#byAddress = byAddress;
  }

  add(record: ProbeRecord): void {
    const { status, methods, findings, version, prompts, error } = record;
    const text = JSON.stringify({
      status,
      methods,
      findings,
      version,
      prompts,
      error: error && { ...error, message: '' },
    });
    const gist = this.#gists.get(text) ?? text;
    this.#gists.set(gist, gist);
    const key = probeKey(record, this.#byAddress);
    const gists = this.#records.get(key);
    if (gists) gists.push(gist);
    else this.#records.set(key, [gist]);
  }

  take({ label, target, address }: Job): ProbeRecord | undefined {
    if (this.#records.size === 0) return undefined;
    const record = newRecord(label, target instanceof SshError ? undefined : target);
    const gist = this.#records.get(probeKey({ ...record, address }, this.#byAddress))?.pop();
    return gist === undefined ? undefined : { ...record, ...JSON.parse(gist) };
  }
}
