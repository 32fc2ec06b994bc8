// The PEM key files of OpenSSL: PKCS#1 (RFC 8017 §A.1.2), SEC1 (RFC 5915) and PKCS#8 (RFC 5958).

import { type Element, INTEGER, readDer, SEQUENCE } from '../crypto/der.js';
import { CURVE_BYTES, type Curve, type HashName, type Primitives } from '../crypto/primitives.js';
import { concat, EMPTY, fromHex, padZeros, stripZeros, toBigInt, toHex } from '../wire/bytes.js';
import { encodeText } from '../wire/text.js';
import { type KeyCipher, keyCipher, wrongPassphrase } from './key-cipher.js';
import { badKey, type KeyFile, type PrivateKey } from './signer.js';

type Parser = (der: Uint8Array) => PrivateKey;

/** The content of the element that a path of indexes leads to. */
function at(der: Uint8Array, ...path: number[]): Uint8Array {
  return path.reduce((bytes, index) => (readDer(bytes)[index] as Element).content, der);
}

const unsupported = (what: string) => badKey(`${what} is not supported; rewrite the key with: ssh-keygen -p -f KEY`);

const pkcs1: Parser = (der) => {
  const number = (index: number): Uint8Array => stripZeros(at(der, 0, index));
  const [n, e, d, p, q] = [number(1), number(2), number(3), number(4), number(5)];
  return { kind: 'rsa', parts: { n, e, d, p, q, dp: number(6), dq: number(7), qi: number(8) } };
};

const sec1 = (der: Uint8Array, named?: Element): PrivateKey => {
  const [parameters, publicKey] = [0xa0, 0xa1].map((tag) => readDer(at(der, 0)).find((part) => part.tag === tag));
  if (!publicKey) throw unsupported('an EC key without its public half');
  const point = at(publicKey.content, 0).subarray(2);
  const identifier = named ?? readDer(parameters?.content ?? EMPTY)[0];
  // LibreSSL spells out the curve's parameters in place of its name. The point's size then tells it.
  const curve =
    identifier?.tag === SEQUENCE
      ? Object.values(CURVES).find((name) => 2 * CURVE_BYTES[name] === point.length)
      : CURVES[toHex(identifier?.content ?? EMPTY)];
  if (!curve) throw badKey('the key is not on one of the curves that SSH uses: P-256, P-384 and P-521');
  const size = CURVE_BYTES[curve];
  if (point.length !== 2 * size) throw unsupported('a compressed point');
  const d = padZeros(at(der, 0, 1), size);
  return { kind: 'ecdsa', parts: { curve, x: point.subarray(0, size), y: point.subarray(size), d } };
};

const pkcs8: Parser = (der) => {
  const [algorithm, parameters] = readDer(at(der, 0, 1));
  const key = at(der, 0, 2);
  switch (toHex(algorithm?.content ?? EMPTY)) {
    case '2a864886f70d010101':
      return pkcs1(key);
    case '2a8648ce3d0201':
      return sec1(key, parameters);
    case '2b6570':
      return { kind: 'ed25519', parts: at(key, 0) };
    default:
      throw badKey('the key is not of a supported type: Ed25519, ECDSA or RSA');
  }
};

const PARSERS: Record<string, Parser> = { 'RSA PRIVATE KEY': pkcs1, 'EC PRIVATE KEY': sec1, 'PRIVATE KEY': pkcs8 };

// Object identifiers, as DER encodes them.
const CURVES: Record<string, Curve> = { '2a8648ce3d030107': 'P-256', '2b81040022': 'P-384', '2b81040023': 'P-521' };
const PBKDF2 = '2a864886f70d01050c';
const PBES2 = '2a864886f70d01050d';
const HMACS: Record<string, HashName> = {
  '2a864886f70d0207': 'sha1',
  '2a864886f70d0209': 'sha256',
  '2a864886f70d020b': 'sha512',
};
const CIPHERS: Record<string, string> = {
  '608648016503040102': 'aes128-cbc',
  '608648016503040116': 'aes192-cbc',
  '60864801650304012a': 'aes256-cbc',
  '2a864886f70d0307': '3des-cbc',
};

export function readPemKey(
  crypto: Primitives,
  label: string,
  der: Uint8Array,
  header?: { cipher: string; iv: string },
): KeyFile {
  if (label === 'ENCRYPTED PRIVATE KEY') return encryptedPkcs8(crypto, der);
  const parse = PARSERS[label];
  if (!parse) throw badKey(`a ${label} is not supported; use Ed25519, ECDSA or RSA`);
  if (!header) return { encrypted: false, unlock: async () => parse(der) };

  const cipher = keyCipher(crypto, header.cipher);
  const iv = fromHex(header.iv);
  // OpenSSL's old derivation: a chain of MD5 hashes, salted with the start of the IV.
  return locked(cipher, iv, der, parse, async (passphrase) => {
    const block = (previous: Uint8Array) => crypto.hash('md5', concat([previous, passphrase, iv.subarray(0, 8)]));
    return concat([block(EMPTY), block(block(EMPTY))]);
  });
}

/** RFC 8018 §6.2 */
function encryptedPkcs8(crypto: Primitives, der: Uint8Array): KeyFile {
  const scheme = toHex(at(der, 0, 0, 0)) === PBES2 ? at(der, 0, 0, 1) : undefined;
  if (!scheme || toHex(at(scheme, 0, 0)) !== PBKDF2) throw unsupported('key encryption other than with PBKDF2');
  const [salt, rounds, ...optional] = readDer(at(scheme, 0, 1)) as [Element, Element, ...Element[]];
  const prf = optional.find(({ tag }) => tag !== INTEGER);
  const hash = prf ? HMACS[toHex(at(prf.content, 0))] : 'sha1';
  if (!hash) throw unsupported("the hash in the key's encryption");
  const cipher = keyCipher(crypto, CIPHERS[toHex(at(scheme, 1, 0))] ?? 'unknown');
  return locked(cipher, at(scheme, 1, 1), at(der, 0, 1), pkcs8, (passphrase) =>
    crypto.pbkdf2(hash, passphrase, salt.content, Number(toBigInt(rounds.content)), cipher.keySize),
  );
}

/** These formats have no check of the passphrase but that the result is a key. */
function locked(
  cipher: KeyCipher,
  iv: Uint8Array,
  data: Uint8Array,
  parse: Parser,
  derive: (passphrase: Uint8Array) => Promise<Uint8Array>,
): KeyFile {
  const unlock = async (passphrase: string): Promise<PrivateKey> => {
    const key = (await derive(encodeText(passphrase))).subarray(0, cipher.keySize);
    const padded = (await cipher.decrypt(key, iv, data)) ?? EMPTY;
    const der = padded.subarray(0, -(padded.at(-1) ?? 0));
    try {
      if (readDer(der).length !== 1 || der[0] !== SEQUENCE) throw new Error('not one sequence');
    } catch {
      throw wrongPassphrase();
    }
    return parse(der);
  };
  return { encrypted: true, unlock };
}
