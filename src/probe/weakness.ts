// Which algorithms, keys and certificates are weak.

import type { HostKeySummary } from '../keys/public-key.js';
import type { Offered } from '../transport/facts.js';
import type { CertificateSummary, HostKeyEntry } from './evidence.js';

// Algorithms are judged by name, since servers offer weak ones that we do not implement.
const DSA = /(^|-)ds[sa](\d|-|@|$)/;
/** Oakley group 2, of 1024 bits, with or without GSSAPI (RFC 4253 §8.1, RFC 4462 §2.3). */
const GROUP_1 = /-group1-/;
/** Broken hashes and modes, RC4, a MAC of 64 bits, and ciphers with a block of 64 bits (RFC 4344 §6.2). */
const BROKEN = /sha1|md5|ripemd|cbc|ecb|arcfour|^(umac-(32|64)|3?des|blowfish|cast128|idea|acss)|^none$/;
/** RSA signs with SHA-1 unless the name says otherwise. */
const RSA_SHA1 = /(ssh|sign)-rsa(?!-sha[2-5])/;
/** Curves of 163 and 192 bits, by name and by OID (RFC 5656 §10.2). */
const SMALL_CURVE = /-(nistk163|nistp192|1\.3\.132\.0\.1|1\.2\.840\.10045\.3\.1\.1)(-|$)/;
const LEGACY = new RegExp([BROKEN, DSA, RSA_SHA1, GROUP_1, SMALL_CURVE].map(({ source }) => source).join('|'), 'i');

const MIN_BITS = 2048;
const EXPIRY_WARNING_MS = 30 * 86_400_000;

export const isLegacy = (name: string): boolean => LEGACY.test(name);
export const isDsa = (name: string): boolean => DSA.test(name);
export const isGroup1 = (name: string): boolean => GROUP_1.test(name);
/** The server chooses the group (RFC 4419, RFC 4462 §2.2). */
export const isGroupExchange = (name: string): boolean => /group-exchange|^gss-gex-/.test(name);
export const isSmallGroup = (bits = MIN_BITS): boolean => bits < MIN_BITS;

export function isShortRsa({ type, bits }: Pick<HostKeySummary, 'type' | 'bits'>): boolean {
  return type.startsWith('ssh-rsa') && bits < MIN_BITS;
}

export function legacyAlgorithms({ kex, hostKey, cipher, mac }: Offered): string[] {
  return [...kex, ...hostKey, ...cipher, ...mac].filter(isLegacy);
}

/** CVE-2023-48795 works on ChaCha20-Poly1305, and on CBC with encrypt-then-MAC, unless kex is strict. */
export function terrapinCiphers({ kex, cipher, mac }: Offered): string[] {
  if (kex.some((name) => name.startsWith('kex-strict-s'))) return [];
  const etm = mac.some((name) => name.includes('-etm@'));
  return cipher.filter((name) => name.startsWith('chacha20-poly1305') || (etm && name.includes('cbc')));
}

/** One RSA or DSA key signs under several names (RFC 8332 §3). */
export function keyTypeOf(algorithm: string): string {
  return algorithm.replace(/^(ssh-)?rsa-sha2-\d+/, 'ssh-rsa').replace(/-sha\d+@ssh\.com$/, '');
}

export function isExpired({ certificate }: HostKeyEntry, now: string): boolean {
  return !!certificate?.validBefore && Date.parse(certificate.validBefore) <= Date.parse(now);
}

export function isNotYetValid({ certificate }: HostKeyEntry, now: string): boolean {
  return !!certificate?.validAfter && Date.parse(certificate.validAfter) > Date.parse(now);
}

/** Under a tenth of its life is left, and at most 30 days. So a certificate that is renewed daily is not flagged. */
export function isExpiring({ certificate }: HostKeyEntry, now: string): boolean {
  const end = Date.parse(certificate?.validBefore ?? '');
  const life = end - (certificate?.validAfter ? Date.parse(certificate.validAfter) : 0);
  const left = end - Date.parse(now);
  return left > 0 && left < life / 10 && left <= EXPIRY_WARNING_MS;
}

/** Undefined for a record that does not describe the authority's key. */
export function certificateFlaws({ caType, caBits, signature }: CertificateSummary): string[] | undefined {
  if (caType === undefined || signature === undefined) return undefined;
  const weakKey = isDsa(caType) || isShortRsa({ type: caType, bits: caBits ?? MIN_BITS });
  return [
    ...(weakKey ? [`a CA key of ${caBits} bits (${caType})`] : []),
    ...(isLegacy(signature) ? [`a SHA-1 signature (${signature})`] : []),
  ];
}
