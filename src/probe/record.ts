// The result of a probe. record.schema.json describes the same shape, and saved files depend on it.

import type { Target } from '../client/target.js';
import type { ErrorCode, Phase, SshError } from '../common/error.js';
import type { HostKeySummary } from '../keys/public-key.js';
import type { Negotiated, Offered } from '../transport/facts.js';
import type { Prompt } from '../userauth/none.js';

export const FINDINGS = [
  'none',
  'password',
  'keyboard-interactive',
  'password-prompt',
  'ssh1',
  'legacy-algorithms',
  'weak-host-key',
  'expired-host-certificate',
  'weak-dh-group',
  'signature-mismatch',
  'terrapin',
  'no-post-quantum-kex',
] as const;

export type Finding = (typeof FINDINGS)[number];

/** The times are in ISO 8601, or null where the certificate sets no bound. */
export interface CertificateSummary {
  /** The fingerprint of the authority's key. */
  ca: string;
  /** Whether that authority's signature is good. */
  verified: boolean;
  principals: string[];
  validAfter: string | null;
  validBefore: string | null;
}

/** A certificate has a type of its own, and the size and fingerprint of the key inside it. */
export interface HostKeyEntry extends HostKeySummary {
  certificate: CertificateSummary | null;
}

export interface ProbeRecord {
  schema: 1;
  target: string;
  host: string | null;
  address: string | null;
  port: number | null;
  user: string | null;
  status: 'ok' | 'error';
  methods: string[] | null;
  partialSuccess: boolean | null;
  error: { code: ErrorCode; phase: Phase; message: string } | null;
  version: string | null;
  preamble: string[];
  banner: string | null;
  prompts: Prompt[] | null;
  hostKey: HostKeySummary | null;
  hostKeys: HostKeyEntry[] | null;
  /** Only if some type of key was offered and could not be fetched. */
  hostKeyErrors?: { type: string; code: ErrorCode; message: string }[];
  negotiated: Negotiated | null;
  offered: Offered | null;
  extensions: Record<string, string> | null;
  findings: Finding[];
  startedAt: string;
  durationMs: number;
  /** Only for an address of a block or range, at which there may be no machine. */
  swept?: true;
  /** Only if nothing answered, and the network or this machine may be to blame. A host may be there. */
  inDoubt?: true;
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
