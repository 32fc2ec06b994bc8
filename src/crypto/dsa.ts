// DSA's check (FIPS 186-4 §4.7), for both providers: WebCrypto, noble and Bun all lack it.
// Every number in it is public, so BigInt's timing gives nothing away.

import { bitLength, toBigInt } from '../wire/bytes.js';
import type { DsaPublic, Primitives } from './primitives.js';

/** `ssh-dss` has a q of 160 bits, SHA-1, and r and s of 20 bytes each (RFC 4253 §6.6). */
export async function dsaVerify(
  { modPow, hash }: Primitives,
  key: DsaPublic,
  data: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  if (bitLength(key.q) !== 160 || signature.length !== 40) return false;
  const [p, q] = [toBigInt(key.p), toBigInt(key.q)];
  const [r, s] = [toBigInt(signature.subarray(0, 20)), toBigInt(signature.subarray(20))];
  if (p <= q || r === 0n || r >= q || s === 0n || s >= q) return false;
  const w = await modPow(s, q - 2n, q);
  const first = await modPow(toBigInt(key.g), (toBigInt(hash('sha1', data)) * w) % q, p);
  const second = await modPow(toBigInt(key.y), (r * w) % q, p);
  return ((first * second) % p) % q === r;
}
