// Whether to trust a server's key. The answer comes before the user's name or any credential is sent.

import type { Primitives } from '../crypto/primitives.js';
import { certificateProblem } from '../keys/host-certificate.js';
import { findKnownHosts, type KnownHost, knownHostName } from '../keys/known-hosts.js';
import { blobOfLine, CERTIFICATE_SUFFIX, fingerprint, type PublicKey, parsePublicKey } from '../keys/public-key.js';
import type { SignatureAlgorithm } from '../keys/signature.js';
import { prefer } from '../transport/offer.js';
import { equal, toBase64 } from '../wire/bytes.js';
import { callback, SshError } from '../wire/error.js';
import { type HostKeySummary, summariseKey } from './record.js';
import type { Target } from './target.js';

export interface HostKey extends HostKeySummary {
  /** The key as it stands in a `.pub` or known_hosts file: type and base64. */
  publicKey: string;
  host: string;
  port: number | null;
}

export interface TrustOptions {
  /** One or more pinned keys: a `SHA256:` fingerprint, or a line of a `.pub` file. */
  hostKey?: string | readonly string[];
  /** The text of a known_hosts file. */
  knownHosts?: string;
  /** Asked about a key that the other two neither know nor contradict. Only `true` accepts. */
  verifyHostKey?: (key: HostKey) => boolean | Promise<boolean>;
  legacy?: boolean;
}

export interface Trust {
  /** Whether a pin leaves the key's type open, so that another of the server's keys may be the one. */
  readonly anyType: boolean;
  /** Puts first the algorithms for which the caller has a key or an authority. */
  order(algorithms: readonly SignatureAlgorithm[]): SignatureAlgorithm[];
  check(key: PublicKey): Promise<HostKey>;
}

/** OpenSSH's limit too. */
const MIN_RSA_BITS = 1024;

function readPin(crypto: Primitives, pin: string): { fingerprint: string; type?: string } {
  const digest = /(?:^|\s)(SHA256:[\w+/]{43})=?(?:\s|$)/.exec(pin)?.[1];
  if (digest) return { fingerprint: digest };
  const blob = blobOfLine(pin);
  if (!blob) throw new SshError('bad-key', 'hostKey must be a fingerprint ("SHA256:…") or the line of a public key');
  return summariseKey(crypto, parsePublicKey(blob));
}

export async function loadTrust(crypto: Primitives, { host, port }: Target, options: TrustOptions): Promise<Trust> {
  const { knownHosts = '', verifyHostKey, legacy = false } = options;
  if (typeof knownHosts !== 'string' || /^\S+$/.test(knownHosts)) {
    throw new TypeError('knownHosts must be a string with the text (not the path) of a known_hosts file');
  }
  const pins = [options.hostKey ?? []].flat().map((pin) => readPin(crypto, pin));
  const entries = await findKnownHosts(crypto, knownHosts, host, port);
  const marked = (marker: KnownHost['marker']): KnownHost[] => entries.filter((entry) => entry.marker === marker);
  const [known, authorities, revoked] = [marked(undefined), marked('@cert-authority'), marked('@revoked')];
  const find = (list: KnownHost[], blob?: Uint8Array) => blob && list.find(({ key }) => equal(key.blob, blob));
  const name = knownHostName(host, port);

  async function check(key: PublicKey): Promise<HostKey> {
    const { certificate } = key;
    const hostKey = { ...summariseKey(crypto, key), publicKey: `${key.type} ${toBase64(key.blob)}`, host, port };
    const subject = `the host key of ${name} (${key.type} ${hostKey.fingerprint})`;

    const revocation = find(revoked, key.blob) ?? find(revoked, certificate?.authority);
    if (revocation) {
      throw new SshError('host-key-revoked', `${subject} is revoked by line ${revocation.line} of known_hosts`);
    }
    if (key.type === 'ssh-rsa' && key.bits < MIN_RSA_BITS && !legacy) {
      throw new SshError('bad-key', `${subject} has only ${key.bits} bits; it needs legacy: true`);
    }
    if (find(known, key.blob) || pins.some((pin) => pin.fingerprint === hostKey.fingerprint)) return hostKey;

    let note = '';
    if (certificate && find(authorities, certificate.authority)) {
      const problem = await certificateProblem(crypto, certificate, { host, now: Date.now(), legacy });
      if (!problem) return hostKey;
      note = ` Its certificate ${problem}.`;
    }
    const advice =
      `${note} If the server's administrator confirms this fingerprint, pin it (hostKey, or --host-key) ` +
      `or put this line in known_hosts: ${name} ${hostKey.publicKey}`;
    const expected = [
      ...pins.map((pin) => pin.fingerprint),
      ...known.map(({ key, line }) => `${fingerprint(crypto, key.blob)} (known_hosts line ${line})`),
    ];
    if (expected.length > 0) {
      const warning = 'The key has changed, or someone is intercepting the connection.';
      throw new SshError('host-key-mismatch', `${subject} is not ${expected.join(' or ')}. ${warning}${advice}`);
    }
    if (verifyHostKey && (await callback('verifyHostKey', () => verifyHostKey(hostKey))) === true) return hostKey;
    throw new SshError('host-key-unknown', `${subject} is not trusted.${advice}`);
  }

  const types = [...pins, ...known.map(({ key }) => key)].map(({ type }) => type);
  const isCertified = ({ name }: SignatureAlgorithm): boolean => name.endsWith(CERTIFICATE_SUFFIX);
  return {
    check,
    anyType: pins.some(({ type }) => !type),
    order(algorithms) {
      const byType = prefer(algorithms, ({ keyType }) => types.includes(keyType));
      return authorities.length > 0 ? prefer(byType, isCertified) : byType;
    },
  };
}
