// The provider on node:crypto. What that module can do differs between Node, its FIPS builds, Bun and Deno,
// so each primitive is tried once, and replaced by the portable one if it fails.

import crypto from 'node:crypto';
import { concat, EMPTY, fromHex } from '../wire/bytes.js';
import { toJwk } from './jwk.js';
import { modPow } from './modpow.js';
import type { EcPublic, HashName, KeyShare, Keystream, Primitives, RsaPublic } from './primitives.js';

const OPENSSL_CURVES = { 'P-256': 'prime256v1', 'P-384': 'secp384r1', 'P-521': 'secp521r1' };
const GCM_TAG = 16;

const zeros = (length: number): Uint8Array => new Uint8Array(length);
const base64url = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64url');

/** Loaded on first use: most runs need none of it. */
export const loadFallbacks = async (): Promise<Primitives> => (await import('./portable.js')).portableCrypto;

type Fallible = Exclude<keyof Primitives, 'random' | 'hash'>;
type Implementation<K extends Fallible> = NonNullable<Primitives[K]>;

/** The first candidate that passes `trial`, or else the portable provider's. Decided on first use. */
function firstWorking<K extends Fallible>(
  name: K,
  trial: (candidate: Implementation<K>) => Promise<unknown>,
  ...candidates: Implementation<K>[]
): Implementation<K> {
  type Call = (...args: unknown[]) => Promise<unknown>;
  let chosen: Call | undefined;
  let choosing: Promise<Call> | undefined;
  const choose = async (): Promise<Call> => {
    for (const candidate of candidates) {
      if (await trial(candidate).catch(() => false)) return candidate as Call;
    }
    return (await loadFallbacks())[name] as Call;
  };
  const first: Call = async (...args) => {
    choosing ??= choose();
    chosen = await choosing;
    return chosen(...args);
  };
  return ((...args: unknown[]) => (chosen ?? first)(...args)) as Implementation<K>;
}

function succeeds(attempt: () => unknown): boolean {
  try {
    attempt();
    return true;
  } catch {
    return false;
  }
}

function publicJwk(crv: 'X25519' | 'Ed25519', raw: Uint8Array): crypto.JsonWebKeyInput {
  return { format: 'jwk', key: { kty: 'OKP', crv, x: base64url(raw) } };
}

/** RFC 8410 §7: in PKCS#8, the raw key follows a fixed header whose last arc names the curve. */
function importPkcs8(arc: '6e' | '70', raw: Uint8Array): crypto.KeyObject {
  const key = Buffer.concat([fromHex(`302e020100300506032b65${arc}04220420`), raw]);
  return crypto.createPrivateKey({ format: 'der', type: 'pkcs8', key });
}

function exportPublic(privateKey: crypto.KeyObject): Uint8Array {
  return Buffer.from(privateKey.export({ format: 'jwk' }).x ?? '', 'base64url');
}

function x25519Share(privateKey: crypto.KeyObject): KeyShare {
  return {
    publicKey: exportPublic(privateKey),
    agree: async (peer) =>
      crypto.diffieHellman({ privateKey, publicKey: crypto.createPublicKey(publicJwk('X25519', peer)) }),
  };
}

async function verify(
  parts: RsaPublic | EcPublic,
  hash: HashName,
  data: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  const key = crypto.createPublicKey({ format: 'jwk', key: toJwk(parts) });
  return crypto.verify(hash, data, { key, dsaEncoding: 'ieee-p1363' }, signature);
}

async function sign(parts: RsaPublic | EcPublic, hash: HashName, data: Uint8Array): Promise<Uint8Array> {
  const key = crypto.createPrivateKey({ format: 'jwk', key: toJwk(parts) });
  return crypto.sign(hash, data, { key, dsaEncoding: 'ieee-p1363' });
}

function chained(name: string, key: Uint8Array, iv: Uint8Array, encrypt: boolean): Keystream {
  const cipher = encrypt ? crypto.createCipheriv(name, key, iv) : crypto.createDecipheriv(name, key, iv);
  cipher.setAutoPadding(false);
  return (input) => cipher.update(input);
}

const nativeHmac: Primitives['hmac'] = async (name, key) => {
  return (...parts) => parts.reduce((mac, part) => mac.update(part), crypto.createHmac(name, key)).digest();
};

/** A FIPS build refuses MD5 alone. */
const hasMd5 = (): boolean => succeeds(() => crypto.createHmac('md5', zeros(16)));

const pool = { bytes: zeros(0), used: 0 };

/** A call into OpenSSL costs as much for 8 bytes as for 4,096. Each byte is given out once, and then wiped. */
function random(length: number): Uint8Array {
  if (pool.used + length > pool.bytes.length) {
    pool.bytes = crypto.randomFillSync(zeros(Math.max(length, 4096)));
    pool.used = 0;
  }
  const start = pool.used;
  pool.used += length;
  const bytes = pool.bytes.slice(start, pool.used);
  pool.bytes.fill(0, start, pool.used);
  return bytes;
}

export const nodeCrypto: Primitives = {
  modPow,
  random,
  hash: (name, data) => crypto.hash(name, data, 'buffer'),
  hmac: async (name, key) => (name === 'md5' && !hasMd5() ? (await loadFallbacks()).hmac : nativeHmac)(name, key),
  pbkdf2: async (name, password, salt, rounds, length) => crypto.pbkdf2Sync(password, salt, rounds, length, name),

  x25519: firstWorking(
    'x25519',
    async (x25519) => {
      const share = await x25519(zeros(32));
      return share.agree(share.publicKey);
    },
    // A JWK imports ten times faster than DER, where the runtime will work out the public half by itself.
    async (secret) =>
      x25519Share(
        crypto.createPrivateKey({ format: 'jwk', key: { kty: 'OKP', crv: 'X25519', d: base64url(secret), x: '' } }),
      ),
    async (secret) => x25519Share(importPkcs8('6e', secret)),
  ),
  mlkem768: async (seed) => (await loadFallbacks()).mlkem768(seed),
  async ecdh(curve) {
    const pair = crypto.createECDH(OPENSSL_CURVES[curve]);
    return { publicKey: pair.generateKeys(), agree: async (peer) => pair.computeSecret(peer) };
  },

  ed25519Verify: firstWorking(
    'ed25519Verify',
    (check) => check(zeros(32), EMPTY, zeros(64)).then(() => true),
    async (publicKey, data, signature) => crypto.verify(null, data, publicJwk('Ed25519', publicKey), signature),
  ),
  ed25519Signer: firstWorking(
    'ed25519Signer',
    async (signer) => (await signer(zeros(32))).sign(EMPTY),
    async (seed) => {
      const key = importPkcs8('70', seed);
      return { publicKey: exportPublic(key), sign: (data) => crypto.sign(null, data, key) };
    },
  ),
  ecdsaVerify: verify,
  rsaVerify: verify,
  ecdsaSign: sign,
  rsaSign: sign,

  aesCtr: async (key, iv) => chained(`aes-${key.length * 8}-ctr`, key, iv, true),
  aesCbc: async (key, iv, encrypt) => chained(`aes-${key.length * 8}-cbc`, key, iv, encrypt),
  // There is no fallback for 3DES, so it must be known before the offer is made.
  get tripleDesCbc(): Primitives['tripleDesCbc'] {
    if (!succeeds(() => chained('des-ede3-cbc', zeros(24), zeros(8), true))) return undefined;
    return async (key, iv, encrypt) => chained('des-ede3-cbc', key, iv, encrypt);
  },
  async aesGcm(key) {
    const name = key.length === 16 ? 'aes-128-gcm' : 'aes-256-gcm';
    const secret = crypto.createSecretKey(key);
    return {
      seal(nonce, associated, plaintext) {
        const cipher = crypto.createCipheriv(name, secret, nonce).setAAD(associated);
        return [cipher.update(plaintext), cipher.final(), cipher.getAuthTag()];
      },
      open(nonce, associated, sealed) {
        const cipher = crypto.createDecipheriv(name, secret, nonce, { authTagLength: GCM_TAG });
        cipher.setAAD(associated).setAuthTag(sealed.subarray(-GCM_TAG));
        const plaintext = cipher.update(sealed.subarray(0, -GCM_TAG));
        return succeeds(() => cipher.final()) ? plaintext : undefined;
      },
    };
  },
  chacha20: firstWorking(
    'chacha20',
    async (chacha20) => (await chacha20())(zeros(32), zeros(8), 0, zeros(1)),
    // OpenSSL's IV is the state's last row: a little-endian counter, then the nonce.
    async () => (key, nonce, counter, input) =>
      crypto.createCipheriv('chacha20', key, concat([Uint8Array.of(counter), zeros(7), nonce])).update(input),
  ),
  poly1305: async () => (await loadFallbacks()).poly1305(),
};
