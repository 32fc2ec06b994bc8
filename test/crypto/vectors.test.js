// Published test vectors.

import {
  createCipheriv,
  generateKeyPairSync,
  getDiffieHellman,
  privateEncrypt,
  publicDecrypt,
  sign,
} from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { readDer } from '../../dist/crypto/der.js';
import { dsaVerify } from '../../dist/crypto/dsa.js';
import { nodeCrypto } from '../../dist/crypto/node.js';
import { portableCrypto, scriptCrypto } from '../../dist/crypto/portable.js';
import { rsaVerify } from '../../dist/crypto/rsa.js';
import { groupPrime } from '../../dist/kex/diffie-hellman.js';
import { decode, encode, mpint, nameList } from '../../dist/wire/codec.js';

const bytes = (text) => new Uint8Array(Buffer.from(text, 'hex'));
const hex = (value) => Buffer.from(value).toString('hex');

describe.each([
  ['node:crypto', nodeCrypto],
  ['the portable provider', portableCrypto],
  ['JavaScript alone', scriptCrypto],
])('%s', (_, crypto) => {
  test('X25519 agrees as in RFC 7748 §6.1', async () => {
    const alice = await crypto.x25519(bytes('77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a'));
    const bob = await crypto.x25519(bytes('5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb'));
    expect(hex(alice.publicKey)).toBe('8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a');
    expect(hex(bob.publicKey)).toBe('de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f');
    const shared = '4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742';
    expect([hex(await alice.agree(bob.publicKey)), hex(await bob.agree(alice.publicKey))]).toEqual([shared, shared]);
  });

  test.each([
    [
      '9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60',
      'd75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a',
      '',
      'e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b',
    ],
    [
      '4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb',
      '3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c',
      '72',
      '92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00',
    ],
  ])('Ed25519 signs and checks as in RFC 8032 §7.1 (%#)', async (seed, publicKey, message, signature) => {
    const signer = await crypto.ed25519Signer(bytes(seed));
    expect([hex(signer.publicKey), hex(await signer.sign(bytes(message)))]).toEqual([publicKey, signature]);
    expect(await crypto.ed25519Verify(bytes(publicKey), bytes(message), bytes(signature))).toBe(true);
    expect(await crypto.ed25519Verify(bytes(publicKey), bytes(`${message}00`), bytes(signature))).toBe(false);
  });

  test('AES-CTR carries its counter from call to call, as in NIST SP 800-38A §F.5.1', async () => {
    const cipher = await crypto.aesCtr(
      bytes('2b7e151628aed2a6abf7158809cf4f3c'),
      bytes('f0f1f2f3f4f5f6f7f8f9fafbfcfdfeff'),
    );
    expect(hex(cipher(bytes('6bc1bee22e409f96e93d7e117393172a')))).toBe('874d6191b620e3261bef6864990db6ce');
    expect(hex(cipher(bytes('ae2d8a571e03ac9c9eb76fac45af8e51')))).toBe('9806f66b7970fdff8617187bb9fffdff');
  });

  test.each([16, 24, 32])(
    "AES-CBC with a key of %i bytes gives OpenSSL's bytes, however they are cut",
    async (size) => {
      const [key, iv, plaintext] = [size, 16, 96].map(crypto.random);
      const ciphertext = createCipheriv(`aes-${size * 8}-cbc`, key, iv).update(plaintext);
      const inPieces = (cipher, input) =>
        [[0, 16], [16, 16], [16]].map((cut) => hex(cipher(input.subarray(...cut)))).join('');
      expect(inPieces(await crypto.aesCbc(key, iv, true), plaintext)).toBe(hex(ciphertext));
      expect(inPieces(await crypto.aesCbc(key, iv, false), ciphertext)).toBe(hex(plaintext));
    },
  );

  test.each([16, 24, 32])("AES-GCM with a key of %i bytes gives OpenSSL's bytes, and refuses others", async (size) => {
    const [key, nonce, associated, plaintext] = [size, 12, 4, 48].map(crypto.random);
    const cipher = createCipheriv(`aes-${size * 8}-gcm`, key, nonce).setAAD(associated);
    const sealed = Buffer.concat([cipher.update(plaintext), cipher.final(), cipher.getAuthTag()]);
    const gcm = await crypto.aesGcm(key);
    expect(Buffer.concat(await gcm.seal(nonce, associated, plaintext))).toEqual(sealed);
    expect(hex(await gcm.open(nonce, associated, sealed))).toBe(hex(plaintext));
    expect(await gcm.open(nonce, associated.subarray(1), sealed)).toBeUndefined();
  });

  test('HMAC-SHA-256 is as in RFC 4231 §4.3', async () => {
    const mac = await crypto.hmac('sha256', Buffer.from('Jefe'));
    const tag = mac(Buffer.from('what do ya want '), Buffer.from('for nothing?'));
    expect(hex(tag)).toBe('5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843');
  });

  test('Poly1305 is as in RFC 8439 §2.5.2', async () => {
    const key = bytes('85d6be7857556d337f4452fe42d506a80103808afb0db2fd4abff6af4149f51b');
    const tag = (await crypto.poly1305())(key, new TextEncoder().encode('Cryptographic Forum Research Group'));
    expect(hex(tag)).toBe('a8061dc1305136c6c22b8baf0c0127a9');
  });

  test('random bytes are never handed out twice', () => {
    const drawn = Array.from({ length: 2000 }, (_, i) => crypto.random(16 + (i % 50)));
    expect(new Set(drawn.map((value) => hex(value.subarray(0, 16)))).size).toBe(2000);
    expect(drawn.map(({ length }) => length).slice(0, 3)).toEqual([16, 17, 18]);
  });
});

test.each([
  [1024, 'modp2'],
  [2048, 'modp14'],
  [4096, 'modp16'],
  [8192, 'modp18'],
])("the prime of %i bits that we work out from π is OpenSSL's %s", (bits, name) => {
  expect(groupPrime(bits).toString(16)).toBe(getDiffieHellman(name).getPrime('hex'));
});

test.each([
  [mpint, bytes(''), '00000000'],
  [mpint, bytes('09a378f9b2e332a7'), '0000000809a378f9b2e332a7'],
  [mpint, bytes('80'), '000000020080'],
  [nameList, [], '00000000'],
  [nameList, ['zlib', 'none'], '000000097a6c69622c6e6f6e65'],
])('the examples of RFC 4251 §5 are encoded and decoded (%#)', (codec, value, wire) => {
  expect(hex(encode({ value: codec }, { value }))).toBe(wire);
  expect([...decode({ value: codec }, bytes(wire), 'example').value]).toEqual([...value]);
});

test("DSA accepts OpenSSL's signatures, and none that is changed or out of range", async () => {
  const { publicKey, privateKey } = generateKeyPairSync('dsa', { modulusLength: 1024, divisorLength: 160 });
  const [algorithm, bits] = readDer(readDer(publicKey.export({ type: 'spki', format: 'der' }))[0].content);
  const [p, q, g] = readDer(readDer(algorithm.content)[1].content).map(({ content }) => content);
  const key = { p, q, g, y: readDer(bits.content.subarray(1))[0].content };
  for (let i = 0; i < 10; i++) {
    const signature = sign('sha1', Buffer.of(i), { key: privateKey, dsaEncoding: 'ieee-p1363' });
    expect(await dsaVerify(nodeCrypto, key, Buffer.of(i), signature)).toBe(true);
    expect(await dsaVerify(nodeCrypto, key, Buffer.of(i + 1), signature)).toBe(false);
    // With s = 0 or s = q, and no check of its range, r = 1 would sign anything.
    const s = i % 2 ? Buffer.alloc(20) : q.subarray(-20);
    const forged = Buffer.concat([Buffer.alloc(19), Buffer.of(1), s]);
    expect(await dsaVerify(nodeCrypto, key, Buffer.of(i), forged)).toBe(false);
    expect(await dsaVerify(nodeCrypto, { ...key, p: Buffer.alloc(0) }, Buffer.of(i), signature)).toBe(false);
  }
});

test.each(['sha1', 'sha256', 'sha512'])("RSA accepts OpenSSL's signature with %s, and no other block", async (hash) => {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1028, publicExponent: 3 });
  const { n, e } = publicKey.export({ format: 'jwk' });
  const key = { n: Buffer.from(n, 'base64url'), e: Buffer.from(e, 'base64url') };
  const data = Buffer.from('data');
  const check = (signature, changes) => rsaVerify(nodeCrypto, { ...key, ...changes }, hash, data, signature);
  const signature = sign(hash, data, privateKey);
  expect(await check(signature)).toBe(true);
  expect(await check(sign(hash, Buffer.from('other'), privateKey))).toBe(false);
  const plusModulus = BigInt(`0x${hex(signature)}`) + BigInt(`0x${hex(key.n)}`);
  expect(await check(bytes(plusModulus.toString(16).padStart(2 * key.n.length, '0')))).toBe(false);

  const RAW = 3;
  const block = publicDecrypt({ key: publicKey, padding: RAW }, signature);
  for (let at = 1; at < block.length; at++) {
    const changed = block.with(at, block[at] ^ 2);
    expect(await check(privateEncrypt({ key: privateKey, padding: RAW }, changed))).toBe(false);
  }
  // With an exponent of 1, the block would be its own signature.
  expect(await check(block, { e: Buffer.of(1) })).toBe(false);
  expect(await check(Buffer.alloc(0), { n: Buffer.alloc(0) })).toBe(false);
});
