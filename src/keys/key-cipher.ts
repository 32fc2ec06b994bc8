import { quote } from '../common/text.js';
import { type Primitives, present } from '../crypto/primitives.js';
import { EMPTY } from '../wire/bytes.js';
import { badKey } from './signer.js';

/** A cipher as key files use it: once, on one run of bytes. */
export interface KeyCipher {
  keySize: number;
  ivSize: number;
  /** Undefined if the cipher has a tag and it is wrong. */
  decrypt(key: Uint8Array, iv: Uint8Array, data: Uint8Array): Promise<Uint8Array | undefined>;
}

export const wrongPassphrase = () => badKey('wrong passphrase for the key');

/** Takes OpenSSH's names and OpenSSL's. */
export function keyCipher(crypto: Primitives, name: string): KeyCipher {
  const [, bits, mode] = /^aes-?(128|192|256)-(ctr|cbc|gcm)/.exec(name.toLowerCase()) ?? [];
  const aes = { keySize: Number(bits) / 8, ivSize: 16 };
  if (mode === 'ctr') return { ...aes, decrypt: async (key, iv, data) => (await crypto.aesCtr(key, iv))(data) };
  if (mode === 'cbc') return { ...aes, decrypt: async (key, iv, data) => (await crypto.aesCbc(key, iv, false))(data) };
  if (mode === 'gcm') {
    return { ...aes, ivSize: 12, decrypt: async (key, iv, data) => (await crypto.aesGcm(key)).open(iv, EMPTY, data) };
  }
  if (/^(3des|des-ede3)-cbc$/i.test(name) && crypto.tripleDesCbc) {
    const decrypt: KeyCipher['decrypt'] = async (key, iv, data) =>
      (await present(crypto.tripleDesCbc)(key, iv, false))(data);
    return { keySize: 24, ivSize: 8, decrypt };
  }
  throw badKey(`the key's cipher ${quote(name, 40)} is not supported; encrypt it anew with: ssh-keygen -p -f KEY`);
}
