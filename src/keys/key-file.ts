// Tells what kind of file a key is in, and says what to do about the kinds that we cannot use.

import { SshError } from '../common/error.js';
import type { Primitives } from '../crypto/primitives.js';
import { fromBase64 } from '../wire/bytes.js';
import { publicHalfOf, readOpenSshKey } from './openssh-key.js';
import { readPemKey } from './pem-key.js';
import { blobOfLine } from './public-key.js';
import { badKey, type KeyFile, type PrivateKey } from './signer.js';

const PEM = /-----BEGIN ((?:[A-Z]+ )?PRIVATE KEY)-----(.*?)-----END \1-----/s;
const DEK_INFO = /Proc-Type:\s*4,ENCRYPTED\s+DEK-Info:\s*([\w-]+),([\dA-F]+)/i;

const OPENSSH = 'OPENSSH PRIVATE KEY';

function unwrap(text: string, expected?: string) {
  // Keys pasted into environment variables often have their line breaks turned into "\n".
  const [, label, content] = PEM.exec(text.replace(/\\[rn]/g, '\n')) ?? [];
  if (label === undefined || content === undefined) throw badKey(diagnose(text, expected));
  const [header = '', cipher, iv] = DEK_INFO.exec(content) ?? [];
  const bytes = fromBase64(content.replace(header, '').replace(/\s/g, ''));
  if (!bytes) throw badKey('the key file is damaged: its body is not base64');
  return { label, bytes, cipher, iv };
}

/** The public key in a `.pub` file or one of OpenSSH's format, even if we cannot use its private half. */
export function publicKeyIn(text: string): Uint8Array | undefined {
  try {
    return text.includes(OPENSSH) ? publicHalfOf(unwrap(text).bytes) : blobOfLine(text);
  } catch {
    return undefined;
  }
}

/** No error made here quotes the text, which is a secret. `expected` says what the caller should have given. */
export function readKeyFile(crypto: Primitives, text: string, expected?: string): KeyFile {
  const { label, bytes, cipher, iv } = unwrap(text, expected);
  try {
    const file =
      label === OPENSSH
        ? readOpenSshKey(crypto, bytes)
        : readPemKey(crypto, label, bytes, cipher && iv ? { cipher, iv } : undefined);
    const unlock = async (passphrase: string): Promise<PrivateKey> => {
      if (file.encrypted && !passphrase) throw badKey('the key is encrypted, and no passphrase was given');
      return file.unlock(passphrase).catch(damaged);
    };
    return { ...file, unlock };
  } catch (error) {
    return damaged(error);
  }
}

function damaged(error: unknown): never {
  throw error instanceof SshError && ['bad-key', 'unsupported'].includes(error.code)
    ? error
    : badKey('the key file is damaged or cut short');
}

function diagnose(text: string, expected = 'the text (not the path)'): string {
  if (text.includes('PuTTY-User-Key-File')) {
    return 'this is a PuTTY key file; convert it with: puttygen KEY.ppk -O private-openssh -o KEY';
  }
  if (blobOfLine(text) || /BEGIN [\w ]*(PUBLIC KEY|CERTIFICATE)/.test(text)) {
    return 'this is a public key, not a private one; use the file whose name does not end in .pub';
  }
  if (/BEGIN SSH2 ENCRYPTED/.test(text)) return 'this is an ssh.com key file; convert it with: ssh-keygen -i -f KEY';
  if (/BEGIN [\w ]*PRIVATE KEY/.test(text)) return 'the key file is cut short: it has no END line';
  return `this is not a private key: expected ${expected} of an OpenSSH or PEM key file`;
}
