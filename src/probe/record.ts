// The result of a probe. record.schema.json describes the same shape, and saved files depend on it.

import type { Target } from '../client/target.js';
import type { SshError } from '../common/error.js';
import type { Evidence } from './evidence.js';
import type { Finding } from './findings.js';

export type { Finding };

export interface ProbeRecord extends Evidence {
  schema: 1;
  target: string;
  host: string | null;
  address: string | null;
  port: number | null;
  status: 'ok' | 'error';
  preamble: string[];
  banner: string | null;
  extensions: Record<string, string> | null;
  findings: Finding[];
  durationMs: number;
  /** Where the probe came from, if that is known: a local address, or the proxy or jump host. */
  source?: string;
  /** Only if the name has addresses that this probe did not use. */
  otherAddresses?: string[];
  /** Only for an address of a block or range, at which there may be no machine. */
  swept?: true;
  /** Only if nothing answered, and the network or this machine may be to blame. A host may be there. */
  inDoubt?: true;
  /** @internal The plain keys that the host proved, for the known-hosts format. */
  publicKeys?: string[];
  /** @internal What the records that this one replaced had found, in places where this probe did not look. */
  unconfirmed?: { finding: Finding; place: string }[];
  /** Only in the command's output. */
  scan?: ScanMark;
}

/** A record's place in its scan. From these, a reader can tell whether it has the whole scan. */
export interface ScanMark {
  /** Random. A resumed scan keeps it. */
  id: string;
  /** Counts the scan's records from 0. */
  index: number;
  shard?: { index: number; count: number };
  /** Only if --answered left records out. */
  filtered?: true;
  /** Only on the last record of a scan that finished. */
  end?: ScanEnd;
}

export interface ScanEnd {
  /** Targets that were excluded. */
  excluded?: number;
  /** Unchecked hosts whose records --answered left out. */
  omitted?: number;
  /** Records of an interrupted run whose targets were not in the list that it was resumed with. */
  unlisted?: number;
  /** A digest of the list that all shards share, and the shards that got no target. */
  shards?: { list: string; empty: number[] };
  sweep?: SweepSummary;
}

/** How well a sweep of blocks and ranges checked its own result. */
export interface SweepSummary {
  /** The most passes that any part of the sweep needed. */
  passes: number;
  /** Control connections: those made to hosts already found, to measure loss. */
  controls: number;
  /** The share of the controls that got no answer, from 0 to 1. Null if there was no host to use as a control. */
  loss: number | null;
  /** Addresses whose records are `inDoubt`. */
  inDoubt: number;
}

/** A record of which nothing is known yet. */
export function newRecord(label: string, target?: Target, started = Date.now()): ProbeRecord {
  return {
    schema: 1,
    target: label,
    host: target?.host ?? null,
    address: null,
    port: target?.port ?? null,
    user: target?.user ?? null,
    status: 'error',
    methods: null,
    partialSuccess: null,
    error: null,
    version: null,
    preamble: [],
    banner: null,
    prompts: null,
    hostKey: null,
    hostKeys: null,
    negotiated: null,
    offered: null,
    extensions: null,
    findings: [],
    startedAt: new Date(started).toISOString(),
    durationMs: 0,
  };
}

/** A record, and the error behind it if it is one of failure. */
export interface ProbeResult {
  record: ProbeRecord;
  fault?: SshError;
}

export function failed(record: ProbeRecord, fault: SshError): ProbeResult {
  record.error = { code: fault.code, phase: fault.phase, message: fault.message };
  return { record, fault };
}
