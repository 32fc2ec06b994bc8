// What the portable provider takes from WebCrypto. It is native: fast, and free of JavaScript's timing.

import { EMPTY, fromBase64 } from '../wire/bytes.js';
import { provedOnce } from './fallback.js';
import { base64url, toJwk, toPkcs8 } from './jwk.js';
import {
  CURVE_BYTES,
  type EcPublic,
  type Gcm,
  type HashName,
  type KeyShare,
  type Primitives,
  present,
  type RsaPublic,
} from './primitives.js';

/** It is missing on a page that is not a secure context. */
const subtle = (): SubtleCrypto => present(globalThis.crypto.subtle);

/** The typings allow for a view of shared memory, which WebCrypto refuses and we never make. */
const source = (bytes: Uint8Array) => bytes as Uint8Array<ArrayBuffer>;
const bytesOf = (buffer: ArrayBuffer): Uint8Array => new Uint8Array(buffer);

async function publicHalf(privateKey: CryptoKey): Promise<Uint8Array> {
  return fromBase64((await subtle().exportKey('jwk', privateKey)).x ?? '') ?? EMPTY;
}

function agreement(scheme: { name: string }, privateKey: CryptoKey, bytes: number): KeyShare['agree'] {
  return async (peer) => {
    const point = await subtle().importKey('raw', source(peer), scheme, true, []);
    return bytesOf(await subtle().deriveBits({ name: scheme.name, public: point }, privateKey, bytes * 8));
  };
}

const X25519 = { name: 'X25519' };

/** Node imports a JWK ten times faster than DER, and works out the public half. Others refuse a JWK without it. */
export async function x25519FromJwk(secret: Uint8Array): Promise<KeyShare> {
  const jwk = { kty: 'OKP', crv: 'X25519', d: base64url(secret), x: '' };
  const key = await subtle().importKey('jwk', jwk, X25519, true, ['deriveBits']);
  return { publicKey: await publicHalf(key), agree: agreement(X25519, key, 32) };
}

/** The public key is what the secret makes of the base point, 9 (RFC 7748 §6.1). */
export async function x25519FromPkcs8(secret: Uint8Array): Promise<KeyShare> {
  const key = await subtle().importKey('pkcs8', source(toPkcs8('X25519', secret)), X25519, false, ['deriveBits']);
  const agree = agreement(X25519, key, 32);
  return { publicKey: await agree(new Uint8Array(32).fill(9, 0, 1)), agree };
}

export const ed25519Verify: Primitives['ed25519Verify'] = async (publicKey, data, signature) => {
  const key = await subtle().importKey('raw', source(publicKey), 'Ed25519', true, ['verify']);
  return subtle().verify('Ed25519', key, source(signature), source(data));
};

export const ed25519Signer: Primitives['ed25519Signer'] = async (seed) => {
  const key = await subtle().importKey('pkcs8', source(toPkcs8('Ed25519', seed)), 'Ed25519', true, ['sign']);
  return {
    publicKey: await publicHalf(key),
    sign: (data) => subtle().sign('Ed25519', key, source(data)).then(bytesOf),
  };
};

export async function aesGcm(raw: Uint8Array): Promise<Gcm> {
  const key = await subtle().importKey('raw', source(raw), 'AES-GCM', false, ['encrypt', 'decrypt']);
  // The caller's nonce moves on before the work is done, so it is copied.
  const scheme = (nonce: Uint8Array, associated: Uint8Array) => ({
    name: 'AES-GCM',
    iv: new Uint8Array(nonce),
    additionalData: source(associated),
  });
  return {
    seal: async (nonce, associated, plaintext) => [
      bytesOf(await subtle().encrypt(scheme(nonce, associated), key, source(plaintext))),
    ],
    open: async (nonce, associated, sealed) =>
      subtle()
        .decrypt(scheme(nonce, associated), key, source(sealed))
        .then(bytesOf, (error) => (error?.name === 'OperationError' ? undefined : Promise.reject(error))),
  };
}

function schemeOf(key: RsaPublic | EcPublic, hashName: HashName) {
  const hash = hashName.replace('sha', 'SHA-');
  return 'curve' in key ? { name: 'ECDSA', namedCurve: key.curve, hash } : { name: 'RSASSA-PKCS1-v1_5', hash };
}

async function verify(parts: RsaPublic | EcPublic, hash: HashName, data: Uint8Array, signature: Uint8Array) {
  const scheme = schemeOf(parts, hash);
  const key = await subtle().importKey('jwk', toJwk(parts), scheme, true, ['verify']);
  return subtle().verify(scheme, key, source(signature), source(data));
}

async function sign(parts: RsaPublic | EcPublic, hash: HashName, data: Uint8Array): Promise<Uint8Array> {
  const scheme = schemeOf(parts, hash);
  const key = await subtle().importKey('jwk', toJwk(parts), scheme, false, ['sign']);
  return bytesOf(await subtle().sign(scheme, key, source(data)));
}

/** A failure counts against the signature only if one that we make ourselves on that curve passes. */
const ecdsaVerify: Primitives['ecdsaVerify'] = async (parts, hash, data, signature) => {
  if (await verify(parts, hash, data, signature).catch(() => false)) return true;
  const scheme = schemeOf(parts, hash);
  const pair = (await subtle().generateKey(scheme, false, ['sign', 'verify'])) as CryptoKeyPair;
  const point = bytesOf(await subtle().exportKey('raw', pair.publicKey)).subarray(1);
  const ours = { ...parts, x: point.subarray(0, parts.x.length), y: point.subarray(parts.x.length) };
  if (await verify(ours, hash, data, bytesOf(await subtle().sign(scheme, pair.privateKey, source(data))))) return false;
  throw new Error('it rejects a good signature too');
};

/** These have no stand-in in JavaScript, where BigInt arithmetic would give a private key away. */
export const nativeOnly = {
  ecdsaVerify,
  rsaVerify: verify,
  ecdsaSign: sign,
  rsaSign: sign,
  ecdh: provedOnce(async (curve) => {
    const scheme = { name: 'ECDH', namedCurve: curve };
    const pair = await subtle().generateKey(scheme, false, ['deriveBits']);
    const publicKey = bytesOf(await subtle().exportKey('raw', pair.publicKey));
    return { publicKey, agree: agreement(scheme, pair.privateKey, CURVE_BYTES[curve]) };
  }),
} satisfies Partial<Primitives>;
