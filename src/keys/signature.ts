import { dsaVerify } from '../crypto/dsa.js';
import { type Algorithm, CURVE_BYTES, type HashName, type Primitives, present } from '../crypto/primitives.js';
import { concat, padZeros, stripZeros } from '../wire/bytes.js';
import { decode, mpint, string, text } from '../wire/codec.js';
import type { KeyMaterial, PublicKey } from './public-key.js';

export interface SignatureAlgorithm extends Algorithm {
  readonly keyType: string;
  readonly hash: HashName;
}

const ecdsa = (curve: string, hash: HashName): SignatureAlgorithm => {
  const name = `ecdsa-sha2-${curve}`;
  return { name, keyType: name, hash, needs: 'ecdsaVerify' };
};

/** In order of preference. */
export const SIGNATURE_ALGORITHMS: readonly SignatureAlgorithm[] = [
  { name: 'ssh-ed25519', keyType: 'ssh-ed25519', hash: 'sha512' }, // RFC 8709
  ecdsa('nistp256', 'sha256'), // RFC 5656 §6.2.1
  ecdsa('nistp384', 'sha384'),
  ecdsa('nistp521', 'sha512'),
  { name: 'rsa-sha2-512', keyType: 'ssh-rsa', hash: 'sha512', needs: 'rsaVerify' }, // RFC 8332
  { name: 'rsa-sha2-256', keyType: 'ssh-rsa', hash: 'sha256', needs: 'rsaVerify' },
  { name: 'ssh-rsa', keyType: 'ssh-rsa', hash: 'sha1', needs: 'rsaVerify', legacy: true }, // RFC 4253 §6.6
  { name: 'ssh-dss', keyType: 'ssh-dss', hash: 'sha1', legacy: true },
];

export const Signature = { algorithm: text, value: string };
export const EcdsaValue = { r: mpint, s: mpint };

/** Checks a signature by the algorithm that it states. Returns that algorithm, or undefined if the check fails. */
export async function verifySignature(
  crypto: Primitives,
  key: PublicKey,
  data: Uint8Array,
  blob: Uint8Array,
): Promise<SignatureAlgorithm | undefined> {
  // Some old servers send a DSA signature bare, without the name before it.
  const bare = key.type === 'ssh-dss' && blob.length === 40;
  const { algorithm: name, value } = bare
    ? { algorithm: key.type, value: blob }
    : decode(Signature, blob, 'the signature');
  const algorithm = SIGNATURE_ALGORITHMS.find((candidate) => candidate.name === name);
  if (algorithm?.keyType !== key.type) return undefined;
  try {
    return (await verifyValue(crypto, key.material, algorithm.hash, data, value)) ? algorithm : undefined;
  } catch {
    return undefined; // Providers throw on a point off the curve or a value of the wrong size.
  }
}

function verifyValue(
  crypto: Primitives,
  key: KeyMaterial,
  hash: HashName,
  data: Uint8Array,
  value: Uint8Array,
): Promise<boolean> {
  switch (key.kind) {
    case 'ed25519':
      return crypto.ed25519Verify(key.parts, data, value);
    case 'ecdsa': {
      const { r, s } = decode(EcdsaValue, value, 'the signature');
      const size = CURVE_BYTES[key.parts.curve];
      return present(crypto.ecdsaVerify)(key.parts, hash, data, concat([padZeros(r, size), padZeros(s, size)]));
    }
    case 'rsa':
      // RFC 8332 §3 wants the full width of the modulus, but allows for servers that drop leading zeros.
      return present(crypto.rsaVerify)(key.parts, hash, data, padZeros(stripZeros(value), key.parts.n.length));
    case 'dsa':
      return dsaVerify(key.parts, crypto.hash(hash, data), value);
  }
}
