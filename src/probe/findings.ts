// What an auditor should know of a server. audit/advice.ts has each finding's meaning, severity and fix.

import { isPostQuantum } from '../kex/methods.js';
import { CERTIFICATE_SUFFIX, type HostKeySummary } from '../keys/public-key.js';
import type { Offered } from '../transport/facts.js';
import { asksForPassword } from '../userauth/password-prompt.js';
import type { Finding, HostKeyEntry, ProbeRecord } from './record.js';

// Algorithms are judged by name, since servers offer weak ones that we do not implement.
const DSA = /(^|-)ds[sa](\d|-|@|$)/;
/** Oakley group 2, of 1024 bits, with or without GSSAPI (RFC 4253 §8.1, RFC 4462 §2.3). */
const GROUP_1 = /-group1-/;
/** Broken hashes and modes, RC4, and ciphers with a block of 64 bits (RFC 4344 §6.2). */
const BROKEN = /sha1|md5|ripemd|cbc|ecb|arcfour|^(3?des|blowfish|cast128|idea|acss)|^none$/;
/** RSA signs with SHA-1 unless the name says otherwise. */
const RSA_SHA1 = /(ssh|sign)-rsa(?!-sha[2-5])/;
/** Curves of 163 and 192 bits, by name and by OID (RFC 5656 §10.2). */
const SMALL_CURVE = /-(nistk163|nistp192|1\.3\.132\.0\.1|1\.2\.840\.10045\.3\.1\.1)(-|$)/;
const LEGACY = new RegExp([BROKEN, DSA, RSA_SHA1, GROUP_1, SMALL_CURVE].map(({ source }) => source).join('|'), 'i');

const MIN_BITS = 2048;

export const isLegacy = (name: string): boolean => LEGACY.test(name);
export const isDsa = (name: string): boolean => DSA.test(name);
export const isGroup1 = (name: string): boolean => GROUP_1.test(name);
export const isSmallGroup = (bits = MIN_BITS): boolean => bits < MIN_BITS;
export const isShortRsa = ({ type, bits }: HostKeySummary): boolean => type.startsWith('ssh-rsa') && bits < MIN_BITS;

export function isExpired({ certificate }: HostKeyEntry, now: string): boolean {
  return !!certificate?.validBefore && Date.parse(certificate.validBefore) <= Date.parse(now);
}

/** One RSA or DSA key signs under several names (RFC 8332 §3). */
export function keyTypeOf(algorithm: string): string {
  return algorithm.replace(/^(ssh-)?rsa-sha2-\d+/, 'ssh-rsa').replace(/-sha\d+@ssh\.com$/, '');
}

/** Every host key that the probe saw. */
export function keysOf({ hostKey, hostKeys }: ProbeRecord): HostKeyEntry[] {
  return hostKeys ?? (hostKey ? [{ ...hostKey, certificate: null }] : []);
}

/** CVE-2023-48795 works on ChaCha20-Poly1305, and on CBC with encrypt-then-MAC, unless kex is strict. */
export function terrapinCiphers({ kex, cipher, mac }: Offered): string[] {
  if (kex.some((name) => name.startsWith('kex-strict-s'))) return [];
  const etm = mac.some((name) => name.includes('-etm@'));
  return cipher.filter((name) => name.startsWith('chacha20-poly1305') || (etm && name.includes('cbc')));
}

/** One way in which a finding shows itself: it does, it does not, or the probe could not see. */
export type Sign = boolean | undefined;

/** `admitted` is whether the server let us in with no credential. */
export function signsOf(record: ProbeRecord, admitted = record.findings.includes('none')): Record<Finding, Sign[]> {
  const { methods, prompts, version, offered, hostKey, negotiated, startedAt } = record;
  const interactive = methods?.includes('keyboard-interactive');
  /** No, unless the server has questions that were not read. */
  const noQuestion = prompts || interactive === false ? false : undefined;
  const keys = keysOf(record);
  /** No, unless a key of such a type was offered and not seen. */
  const noKey = (matters: (type: string) => boolean): Sign => {
    const unseen = (name: string): boolean => matters(name) && !keys.some(({ type }) => type === name);
    return offered?.hostKey.map(keyTypeOf).some(unseen) === false ? false : undefined;
  };
  const hasRsa = keys.some(({ type }) => type.startsWith('ssh-rsa'));
  return {
    none: [methods?.includes('none'), (admitted && interactive) || noQuestion],
    password: [methods?.includes('password')],
    'keyboard-interactive': [interactive],
    'password-prompt': [prompts?.some(({ text }) => asksForPassword(text)) || noQuestion],
    ssh1: [version?.startsWith('SSH-1.')],
    'legacy-algorithms': [
      offered
        ? [offered.kex, offered.hostKey, offered.cipher, offered.mac].some((list) => list.some(isLegacy))
        : undefined,
    ],
    'weak-host-key': [
      offered?.hostKey.some(isDsa),
      hasRsa ? keys.some(isShortRsa) : noKey((type) => type.startsWith('ssh-rsa')),
    ],
    'expired-host-certificate': [
      keys.some((key) => isExpired(key, startedAt)) || noKey((type) => type.endsWith(CERTIFICATE_SUFFIX)),
    ],
    'weak-dh-group': [
      offered?.kex.some(isGroup1),
      isSmallGroup(negotiated?.groupBits) || (hostKey ? false : undefined),
    ],
    'signature-mismatch': [hostKey ? !!negotiated?.signature : undefined],
    terrapin: [offered ? terrapinCiphers(offered).length > 0 : undefined],
    'no-post-quantum-kex': [offered ? !offered.kex.some(isPostQuantum) : undefined],
  };
}

export function findingsOf(record: ProbeRecord, admitted?: boolean): Finding[] {
  const signs = signsOf(record, admitted);
  return (Object.keys(signs) as Finding[]).filter((name) => signs[name].includes(true));
}
