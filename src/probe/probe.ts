// A probe: connect, exchange keys, ask with "none", hang up. No credential is sent and no channel opened.

import type { Platform } from '../client/platform.js';
import { Session, type SessionOptions } from '../client/session.js';
import { parseTarget, type Target } from '../client/target.js';
import { SshError } from '../common/error.js';
import { type Scope, within } from '../common/scope.js';
import type { Primitives } from '../crypto/primitives.js';
import { summariseKey } from '../keys/public-key.js';
import { type Offer, probeOffer } from '../transport/offer.js';
import { askNone, askPrompts, Dialogue, offeredMethods } from '../userauth/none.js';
import { type Connect, type ConnectionResult, runConnection, type Work } from './connection.js';
import { findingsOf } from './findings.js';
import { allHostKeys } from './host-keys.js';
import { failed, newRecord, type ProbeRecord, type ProbeResult } from './record.js';

export interface ProbeOptions extends SessionOptions {
  /** Start keyboard-interactive where it is offered, and record its prompts. None is answered. */
  prompts?: boolean;
  /** Fetch every host key, with one more connection for each other type. */
  allKeys?: boolean;
}

export const PROBE_TIMEOUT = 5000;
/** Of the banners, the record keeps this many characters. */
const MAX_BANNER = 65536;

export async function probeText(platform: Platform, text: string, options: ProbeOptions): Promise<ProbeResult> {
  let target: Target;
  try {
    target = parseTarget(text, options);
  } catch (error) {
    if (!(error instanceof SshError)) throw error;
    return failed(newRecord(text), error);
  }
  const { timeout = PROBE_TIMEOUT, signal } = options;
  return within({ timeout, signal }, (whole) =>
    probeTarget(platform.crypto, text, target, options, (offer, work, answered) => {
      const once = (scope: Scope): Promise<ConnectionResult> =>
        runConnection(new Session(platform, options, offer, scope), target, work);
      return answered ? once(whole) : within({ timeout, signal }, once);
    }),
  );
}

export function methodsOf({ record, fault }: ProbeResult): string[] {
  if (!record.methods) throw fault;
  return record.methods;
}

export async function probeTarget(
  crypto: Primitives,
  label: string,
  target: Target,
  options: ProbeOptions,
  connect: Connect,
  offer: Offer = probeOffer(crypto),
): Promise<ProbeResult> {
  const answer: Answer = {};
  const work: Work = (session) => ask(session, target.user, options, answer);
  const { session, address, fault, started, durationMs } = await connect(offer, work, () => !!answer.methods);
  const second = fault && session?.transport.secondOffer;
  if (second) return probeTarget(crypto, label, target, options, connect, second);

  const { admitted = false, ...learned } = answer;
  const record = Object.assign(newRecord(label, target, started), learned, { address });
  if (session) recordFacts(record, session, crypto);
  const key = options.allKeys && session?.transport.facts.hostKey;
  if (key) Object.assign(record, await allHostKeys(crypto, key, record.offered?.hostKey ?? [], offer, connect));
  record.durationMs = Math.round(durationMs);
  if (session) record.findings = findingsOf(record, admitted);
  // A fault while asking for prompts does not take the answer away. It leaves `prompts` unknown.
  return fault && !record.methods ? failed(record, fault) : { record };
}

/** It is filled in step by step, so that a fault loses nothing. */
type Answer = Partial<Pick<ProbeRecord, 'status' | 'methods' | 'partialSuccess' | 'banner' | 'prompts'>> & {
  admitted?: boolean;
};

async function ask(session: Session, user: string, options: ProbeOptions, answer: Answer): Promise<void> {
  let banner = '';
  const dialogue = new Dialogue(session, user, (text) => {
    answer.banner = banner = (banner + text).slice(0, MAX_BANNER);
  });
  const verdict = await askNone(dialogue, options.waitForServer);
  answer.admitted = verdict.kind === 'USERAUTH_SUCCESS';
  answer.methods = verdict.kind === 'USERAUTH_SUCCESS' ? ['none'] : offeredMethods(verdict);
  answer.partialSuccess = verdict.kind === 'USERAUTH_FAILURE' && verdict.partialSuccess;
  answer.status = 'ok';
  if (options.prompts && answer.methods.includes('keyboard-interactive')) {
    Object.assign(answer, await askPrompts(dialogue));
  }
}

function recordFacts(record: ProbeRecord, session: Session, crypto: Primitives): void {
  const { version, preamble, hostKey, negotiated, offered, extensions } = session.transport.facts;
  record.version = version;
  record.preamble = preamble;
  record.hostKey = hostKey && summariseKey(crypto, hostKey);
  record.negotiated = negotiated;
  record.offered = offered;
  record.extensions = extensions ? Object.fromEntries(extensions) : record.methods && {};
}
