// The forms in which node:crypto and WebCrypto both import a key.

import { concat, fromHex, toBase64 } from '../wire/bytes.js';
import type { EcPublic, RsaPublic } from './primitives.js';

/** A JSON Web Key (RFC 7518 §6). It imports quickly. */
export function toJwk(key: RsaPublic | EcPublic): Record<string, string> {
  const jwk: Record<string, string> = 'curve' in key ? { kty: 'EC', crv: key.curve } : { kty: 'RSA' };
  for (const [name, value] of Object.entries(key)) {
    if (typeof value !== 'string') jwk[name] = base64url(value);
  }
  return jwk;
}

export function base64url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** RFC 8410 §7: in PKCS#8, the raw key follows a fixed header whose last arc names the curve. */
export function toPkcs8(curve: 'X25519' | 'Ed25519', raw: Uint8Array): Uint8Array {
  return concat([fromHex(`302e020100300506032b65${curve === 'X25519' ? '6e' : '70'}04220420`), raw]);
}
