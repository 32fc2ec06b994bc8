import { toBase64 } from '../wire/bytes.js';
import type { EcPublic, RsaPublic } from './primitives.js';

/** A JSON Web Key (RFC 7518 §6): the one form that node:crypto and WebCrypto both import, and quickly. */
export function toJwk(key: RsaPublic | EcPublic): Record<string, string> {
  const jwk: Record<string, string> = 'curve' in key ? { kty: 'EC', crv: key.curve } : { kty: 'RSA' };
  for (const [name, value] of Object.entries(key)) {
    if (typeof value !== 'string') jwk[name] = base64url(value);
  }
  return jwk;
}

function base64url(bytes: Uint8Array): string {
  return toBase64(bytes).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}
