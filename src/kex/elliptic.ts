// The methods that swap one share each way: X25519, the NIST curves, and ML-KEM joined with X25519.

import { type Curve, type HashName, type KeyShare, type Primitives, present } from '../crypto/primitives.js';
import { concat } from '../wire/bytes.js';
import { mpint, string } from '../wire/codec.js';
import { compose } from '../wire/message.js';
import { KexEcdhInit, KexEcdhReply } from '../wire/transport-messages.js';
import { agree, HASH_PREFIX, type KexMethod, type Outcome, round } from './method.js';

/** RFC 5656 §4. As an mpint, K loses its leading zeros: one secret in 256 has one. */
const CLASSIC_HASH = { ...HASH_PREFIX, Q_C: string, Q_S: string, K: mpint };
/** A hybrid's K is a hash, and keeps its width. */
const HYBRID_HASH = { ...CLASSIC_HASH, K: string };

const MLKEM768_CIPHERTEXT = 1088;

function swapShares(
  layout: Outcome['layout'],
  generate: (crypto: Primitives) => Promise<KeyShare>,
): KexMethod['start'] {
  return async (crypto) => {
    const share = await generate(crypto);
    const Q_C = share.publicKey;
    return round(compose(KexEcdhInit, { Q_C }), KexEcdhReply, async ({ K_S, Q_S, signature }) => {
      const K = await agree(share, Q_S);
      return { kind: 'outcome', layout, values: { K_S, Q_C, Q_S, K }, signature };
    });
  };
}

const x25519 = (crypto: Primitives): Promise<KeyShare> => crypto.x25519(crypto.random(32));

/** RFC 8731 */
export function curve25519(name: string): KexMethod {
  return { name, hash: 'sha256', start: swapShares(CLASSIC_HASH, x25519) };
}

/** RFC 5656. The provider checks that the server's point is on the curve. */
export function nistCurve(name: string, curve: Curve, hash: HashName): KexMethod {
  return { name, hash, needs: 'ecdh', start: swapShares(CLASSIC_HASH, (crypto) => present(crypto.ecdh)(curve)) };
}

/** draft-ietf-sshm-mlkem-hybrid-kex: both shares side by side, and the hash of both secrets. */
export const mlkem768x25519: KexMethod = {
  name: 'mlkem768x25519-sha256',
  hash: 'sha256',
  start: swapShares(HYBRID_HASH, async (crypto) => {
    const lattice = await crypto.mlkem768(crypto.random(64));
    const curve = await x25519(crypto);
    return {
      publicKey: concat([lattice.publicKey, curve.publicKey]),
      async agree(peer) {
        const first = await agree(lattice, peer.subarray(0, MLKEM768_CIPHERTEXT));
        const second = await agree(curve, peer.subarray(MLKEM768_CIPHERTEXT));
        return crypto.hash('sha256', concat([first, second]));
      },
    };
  }),
};
