// RFC 4252 §7: ask whether the server would take a key, and sign only if it would.

import { SshError } from '../common/error.js';
import { withoutCertificateSuffix } from '../keys/public-key.js';
import { concat, equal } from '../wire/bytes.js';
import { encode, string } from '../wire/codec.js';
import { compose, type Decoded } from '../wire/message.js';
import { Failure, PublicKeyOk, PublicKeyQuery, PublicKeyRequest, Success } from '../wire/userauth-messages.js';
import type { Identity } from './identities.js';
import type { Dialogue, Verdict } from './none.js';

export const RSA_ALGORITHMS = ['rsa-sha2-512', 'rsa-sha2-256', 'ssh-rsa'] as const;

export interface KeyPolicy {
  /** What RSA keys sign with, whatever the server advertises. */
  rsaAlgorithm?: (typeof RSA_ALGORITHMS)[number];
  /** Allow SHA-1, DSA, CBC and small groups. */
  legacy?: boolean;
}

/** The names to offer a key under: one, unless it is RSA and the server has not said what it takes (RFC 8332 §3.3). */
export function algorithmsFor({ type }: Identity, serverSigAlgs: string | undefined, policy: KeyPolicy): string[] {
  const { rsaAlgorithm, legacy } = policy;
  const plain = withoutCertificateSuffix(type);
  if (plain === 'ssh-dss' && !legacy) return [];
  if (plain !== 'ssh-rsa') return [type];
  const sha1 = legacy ? ['ssh-rsa'] : [];
  const listed =
    rsaAlgorithm ?? ['rsa-sha2-512', 'rsa-sha2-256', ...sha1].find((name) => serverSigAlgs?.split(',').includes(name));
  return (listed ? [listed] : ['rsa-sha2-256', ...sha1]).map((name) => name + type.slice(plain.length));
}

/** Asks about a key without a signature. */
export async function queryKey(
  dialogue: Dialogue,
  algorithm: string,
  publicKey: Uint8Array,
): Promise<Verdict | Decoded<typeof PublicKeyOk>> {
  const query = { ...dialogue.request('publickey'), signed: false, algorithm, publicKey };
  dialogue.conversation.send(compose(PublicKeyQuery, query));
  const reply = await dialogue.expect(PublicKeyOk, Success, Failure);
  // The key tells what was accepted. The name does not: some servers answer a SHA-2 query with "ssh-rsa".
  if (reply.kind === 'USERAUTH_PK_OK' && !equal(reply.publicKey, publicKey))
    throw new SshError('protocol', 'the server accepted a key not offered');
  return reply;
}

export async function tryKey(
  dialogue: Dialogue,
  sessionId: Uint8Array,
  identity: Identity,
  algorithm: string,
): Promise<Verdict> {
  const reply = await queryKey(dialogue, algorithm, identity.blob);
  return reply.kind === 'USERAUTH_PK_OK' ? signWith(dialogue, sessionId, identity, algorithm) : reply;
}

export async function signWith(
  dialogue: Dialogue,
  sessionId: Uint8Array,
  identity: Identity,
  algorithm: string,
): Promise<Verdict> {
  // The session identifier ties the signature to this connection.
  const signed = { ...dialogue.request('publickey'), signed: true, algorithm, publicKey: identity.blob };
  const data = concat([encode({ sessionId: string }, { sessionId }), compose(PublicKeyQuery, signed).payload]);
  const signature = await identity.sign(data, withoutCertificateSuffix(algorithm));
  dialogue.conversation.send(compose(PublicKeyRequest, { ...signed, signature }));
  return dialogue.expect(Success, Failure);
}
