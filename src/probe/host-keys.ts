// Every host key of a server. A key exchange proves one key, so each other type takes a connection of its own,
// which ends after the signature check.

import { SshError } from '../common/error.js';
import type { Primitives } from '../crypto/primitives.js';
import { principalsOf, signedWith } from '../keys/host-certificate.js';
import { CERTIFICATE_SUFFIX, fingerprint, type PublicKey, summariseKey } from '../keys/public-key.js';
import type { Offer } from '../transport/offer.js';
import { NewKeys } from '../wire/transport-messages.js';
import type { Connect } from './connection.js';
import { keyTypeOf } from './findings.js';
import type { HostKeyEntry, ProbeRecord } from './record.js';

/** After one of these, a further connection would fare no better, and might add to a penalty. */
const FINAL = ['throttled', 'aborted'];
/** The end of the year 9999. A later time means "for ever". */
const LAST_SECOND = 253402300799n;

const typeOf = ({ type, certificate }: PublicKey): string => (certificate ? type + CERTIFICATE_SUFFIX : type);
const timeOf = (seconds: bigint): string =>
  new Date(Number(seconds < LAST_SECOND ? seconds : LAST_SECOND) * 1000).toISOString();

async function describe(crypto: Primitives, key: PublicKey): Promise<HostKeyEntry> {
  const summary = { ...summariseKey(crypto, key), type: typeOf(key) };
  if (!key.certificate) return { ...summary, certificate: null };
  const { authority, validAfter, validBefore } = key.certificate;
  const certificate = {
    ca: fingerprint(crypto, authority),
    verified: await signedWith(crypto, key.certificate).then(Boolean, () => false),
    principals: principalsOf(key.certificate),
    validAfter: validAfter === 0n ? null : timeOf(validAfter),
    validBefore: validBefore > LAST_SECOND ? null : timeOf(validBefore),
  };
  return { ...summary, certificate };
}

async function fetchKey(type: string, offer: Offer, connect: Connect): Promise<PublicKey> {
  const { session, fault } = await connect(offer, async (each) => void (await each.expect([NewKeys])));
  const key = session?.transport.facts.hostKey;
  if (key && typeOf(key) === type) return key;
  throw key ? new SshError('protocol', `the server agreed on ${type} and sent ${typeOf(key)}`) : fault;
}

/** `first` is the key that the probe's own connection proved, with this `offer`, and `algorithms` what the server offered. */
export async function allHostKeys(
  crypto: Primitives,
  first: PublicKey,
  algorithms: string[],
  offer: Offer,
  connect: Connect,
): Promise<Pick<ProbeRecord, 'hostKeys' | 'hostKeyErrors'>> {
  const hostKeys: HostKeyEntry[] = [];
  const hostKeyErrors: ProbeRecord['hostKeyErrors'] = [];
  let final: SshError | undefined;
  // "null" is no key: it goes with GSSAPI (RFC 4462 §5).
  for (const type of new Set([typeOf(first), ...algorithms.filter((name) => name && name !== 'null').map(keyTypeOf)])) {
    const hostKey = offer.hostKey.filter(({ name }) => keyTypeOf(name) === type && algorithms.includes(name));
    try {
      if (final) throw final;
      if (type === typeOf(first)) hostKeys.push(await describe(crypto, first));
      else if (hostKey.length > 0)
        hostKeys.push(await describe(crypto, await fetchKey(type, { ...offer, hostKey }, connect)));
      else throw new SshError('no-common-algorithm', 'sshprobe cannot check a signature of this type here');
    } catch (error) {
      if (!(error instanceof SshError)) throw error;
      hostKeyErrors.push({ type, code: error.code, message: error.message });
      if (FINAL.includes(error.code)) final = error;
    }
  }
  return hostKeyErrors.length > 0 ? { hostKeys, hostKeyErrors } : { hostKeys };
}
