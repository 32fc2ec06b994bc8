// RSA's check (RFC 8017 §8.2.2), for what a runtime will not check: Deno refuses a key of over 4096 bits, and some
// systems forbid SHA-1. Every number in it is public, so BigInt's timing gives nothing away.

import { bitLength, toBigInt, toHex } from '../wire/bytes.js';
import type { HashName, Primitives, RsaPublic } from './primitives.js';

/** The DER that names each hash (RFC 8017 §9.2, note 1). */
const DIGEST_INFO: Partial<Record<HashName, string>> = {
  sha1: '3021300906052b0e03021a05000414',
  sha256: '3031300d060960864801650304020105000420',
  sha512: '3051300d060960864801650304020305000440',
};
const MIN_PADDING = 8;
/** FIPS 186's limit. It bounds the time that a key can cost us. */
const MAX_EXPONENT_BITS = 256;

/** It builds the one block that a good signature opens to, and compares. Nothing of the signature is parsed. */
export async function rsaVerify(
  crypto: Primitives,
  key: RsaPublic,
  hash: HashName,
  data: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  const info = DIGEST_INFO[hash];
  const [n, e, s] = [toBigInt(key.n), toBigInt(key.e), toBigInt(signature)];
  if (!info || e < 3n || bitLength(key.e) > MAX_EXPONENT_BITS || s >= n) return false;
  const tail = `00${info}${toHex(crypto.hash(hash, data))}`;
  const padding = key.n.length - 2 - tail.length / 2;
  if (padding < MIN_PADDING) return false;
  return (await crypto.modPow(s, e, n)) === BigInt(`0x0001${'ff'.repeat(padding)}${tail}`);
}
