// A probe: connect, exchange keys, ask with "none", hang up. No credential is sent and no channel opened.

import { type Offer, probeOffer } from '../transport/offer.js';
import { askNone, askPrompts, Dialogue, offeredMethods } from '../userauth/none.js';
import { SshError } from '../wire/error.js';
import { findingsOf } from './findings.js';
import { type Lifetime, within } from './lifetime.js';
import type { Platform } from './platform.js';
import { failed, newRecord, type ProbeRecord, type ProbeResult, summariseKey } from './record.js';
import { Session, type SessionOptions } from './session.js';
import { parseTarget, type Target } from './target.js';

export interface ProbeOptions extends SessionOptions {
  /** Start keyboard-interactive where it is offered, and record its prompts. None is answered. */
  prompts?: boolean;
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
  return within({ timeout, signal }, (lifetime) => probeTarget(platform, text, target, options, lifetime));
}

export function methodsOf({ record, fault }: ProbeResult): string[] {
  if (!record.methods) throw fault;
  return record.methods;
}

export async function probeTarget(
  platform: Platform,
  label: string,
  target: Target,
  options: ProbeOptions,
  lifetime: Lifetime,
  offer: Offer = probeOffer(platform.crypto),
): Promise<ProbeResult> {
  const started = performance.now();
  const record = newRecord(label, target);
  const session = new Session(platform, options, offer, lifetime);
  const dialogue = new Dialogue(session, target.user, (text) => {
    record.banner = ((record.banner ?? '') + text).slice(0, MAX_BANNER);
  });
  let admitted = false;
  let fault: SshError | undefined;
  try {
    await session.open(target, async () => {
      const verdict = await askNone(dialogue, options.waitForServer);
      admitted = verdict.kind === 'USERAUTH_SUCCESS';
      record.methods = verdict.kind === 'USERAUTH_SUCCESS' ? ['none'] : offeredMethods(verdict);
      record.partialSuccess = verdict.kind === 'USERAUTH_FAILURE' && verdict.partialSuccess;
      record.status = 'ok';
      if (options.prompts && record.methods.includes('keyboard-interactive')) {
        ({ prompts: record.prompts, admitted } = await askPrompts(dialogue));
      }
    });
    session.close();
  } catch (error) {
    if (!(error instanceof SshError)) throw error;
    // A fault while asking for prompts does not take the answer away. It leaves `prompts` unknown.
    if (!record.methods) fault = error;
  }
  recordFacts(record, session, platform);
  record.findings = findingsOf(record, admitted);
  record.durationMs = Math.round(performance.now() - started);

  const second = fault?.code === 'no-common-algorithm' && withoutMacs(offer, record);
  if (second) return probeTarget(platform, label, target, options, lifetime, second);
  return fault ? failed(record, fault) : { record };
}

function recordFacts(record: ProbeRecord, session: Session, { crypto }: Platform): void {
  const { version, preamble, hostKey, negotiated, offered, extensions } = session.transport.facts;
  record.address = session.address;
  record.version = version;
  record.preamble = preamble;
  record.hostKey = hostKey && summariseKey(crypto, hostKey);
  record.negotiated = negotiated;
  record.offered = offered;
  record.extensions = extensions ? Object.fromEntries(extensions) : record.methods && {};
}

/** AES-CTR wins the negotiation even where the server has only MACs that we lack. An AEAD cipher needs none. */
function withoutMacs(offer: Offer, { offered }: ProbeRecord): Offer | undefined {
  if (!offered || offer.mac.some(({ name }) => offered.mac.includes(name))) return undefined;
  const shared = offer.cipher.filter(({ name }) => offered.cipher.includes(name));
  const cipher = shared.filter(({ aead }) => aead);
  return cipher.length > 0 && !shared[0]?.aead ? { ...offer, cipher } : undefined;
}
