// NIST curves and RSA come from WebCrypto: it is native, and it keeps private keys out of BigInt arithmetic.

import { toJwk } from './jwk.js';
import { CURVE_BYTES, type EcPublic, type HashName, type Primitives, type RsaPublic } from './primitives.js';

type PublicKeyPrimitives = Pick<Primitives, 'ecdh' | 'ecdsaVerify' | 'ecdsaSign' | 'rsaVerify' | 'rsaSign'>;

/** Nothing where there is no `crypto.subtle`, as on a page that is not a secure context. */
export function webCryptoPrimitives(subtle: SubtleCrypto | undefined): PublicKeyPrimitives {
  if (!subtle) return {};

  const prepare = async (key: RsaPublic | EcPublic, hashName: HashName, use: KeyUsage) => {
    const hash = hashName.replace('sha', 'SHA-');
    const scheme =
      'curve' in key ? { name: 'ECDSA', namedCurve: key.curve, hash } : { name: 'RSASSA-PKCS1-v1_5', hash };
    return [scheme, await subtle.importKey('jwk', toJwk(key), scheme, false, [use])] as const;
  };
  const verify = async (key: RsaPublic | EcPublic, hash: HashName, data: Uint8Array, signature: Uint8Array) =>
    subtle.verify(...(await prepare(key, hash, 'verify')), new Uint8Array(signature), new Uint8Array(data));
  const sign = async (key: RsaPublic | EcPublic, hash: HashName, data: Uint8Array) =>
    new Uint8Array(await subtle.sign(...(await prepare(key, hash, 'sign')), new Uint8Array(data)));

  return {
    ecdsaVerify: verify,
    rsaVerify: verify,
    ecdsaSign: sign,
    rsaSign: sign,
    async ecdh(curve) {
      const scheme = { name: 'ECDH', namedCurve: curve };
      const pair = await subtle.generateKey(scheme, false, ['deriveBits']);
      return {
        publicKey: new Uint8Array(await subtle.exportKey('raw', pair.publicKey)),
        async agree(peer) {
          const point = await subtle.importKey('raw', new Uint8Array(peer), scheme, false, []);
          const bits = CURVE_BYTES[curve] * 8;
          return new Uint8Array(await subtle.deriveBits({ name: 'ECDH', public: point }, pair.privateKey, bits));
        },
      };
    },
  };
}
