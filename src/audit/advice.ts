// Each finding's meaning, severity and fix, worst first. The report is made from this table, and a test holds
// docs/findings.md to it.

import {
  isDsa,
  isExpired,
  isGroup1,
  isLegacy,
  isShortRsa,
  isSmallGroup,
  keysOf,
  terrapinCiphers,
} from '../probe/findings.js';
import type { Finding, ProbeRecord } from '../probe/record.js';
import { type Fix, Sshd } from './sshd-config.js';

export type Severity = 'critical' | 'high' | 'medium' | 'low';

export interface Advice {
  severity: Severity;
  title: string;
  meaning: string;
  /** For any software. */
  fix: string;
  /** What else to do, by software. */
  openssh?: (sshd: Sshd) => Fix | Fix[];
  dropbear?: string;
  /** What in a record gave rise to it. */
  evidence?: (record: ProbeRecord) => string[] | undefined;
}

const KEY_FIRST = 'First see that a key logs you in.';

export const ADVICE: Record<Finding, Advice> = {
  none: {
    severity: 'critical',
    title: 'Lets anyone in',
    meaning: 'It let the user in with no credential. Some devices then ask for a login inside the shell.',
    fix: 'Give the account a key or a password, or lock it, and require authentication.',
    openssh: (sshd) => [{ lines: ['PermitEmptyPasswords no'] }, sshd.record.prompts ? sshd.noInteractive() : {}],
    dropbear: 'Start dropbear without `-B`.',
  },
  password: {
    severity: 'high',
    title: 'Offers the password method',
    meaning: 'It offers passwords, which can be guessed, phished and reused.',
    fix: `${KEY_FIRST} Then turn passwords off.`,
    openssh: (sshd) => sshd.noPasswords(),
    dropbear: 'Start dropbear with `-s`.',
  },
  'password-prompt': {
    severity: 'high',
    title: 'Asks for the password interactively',
    meaning:
      'The first question of keyboard-interactive asks for a password. PAM does so even where the password method is off.',
    fix: `${KEY_FIRST} Then turn keyboard-interactive off, unless a second factor depends on it.`,
    openssh: (sshd) => sshd.noInteractive(),
  },
  ssh1: {
    severity: 'high',
    title: 'Speaks SSH-1',
    meaning: 'Its version is 1.x or 1.99, so it speaks the broken first protocol.',
    fix: 'Allow only protocol 2, or upgrade.',
    openssh: (sshd) => sshd.noSsh1(),
  },
  'weak-host-key': {
    severity: 'high',
    title: 'Weak host key',
    meaning: 'It offers DSA, or has an RSA key of under 2048 bits. Whoever breaks that key can pose as the host.',
    fix: 'Retire the key, in favour of Ed25519, ECDSA, or RSA of 3072 bits.',
    openssh: (sshd) => sshd.hostKeys(),
    dropbear: 'Make a key with `dropbearkey`, and name only the sound keys with `-r`.',
    evidence: (record) => [
      ...(record.offered?.hostKey.filter(isDsa) ?? []),
      ...keysOf(record)
        .filter(isShortRsa)
        .map(({ type, bits }) => `${type} of ${bits} bits`),
    ],
  },
  'weak-dh-group': {
    severity: 'high',
    title: 'Weak Diffie-Hellman group',
    meaning:
      'It offers group 1, or chose a group of under 2048 bits. An attacker with large means can decrypt such a session.',
    fix: 'Turn off group 1, and every group of under 2048 bits.',
    openssh: (sshd) => [
      sshd.offered.kex.some(isGroup1) ? sshd.kex() : {},
      isSmallGroup(sshd.record.negotiated?.groupBits)
        ? {
            steps: [
              "Keep only the large groups in `/etc/ssh/moduli`: `awk '$5 >= 2047'` prints them. If there is none, restore the package's file.",
            ],
          }
        : {},
    ],
    evidence: ({ offered, negotiated }) => [
      ...(offered?.kex.filter(isGroup1) ?? []),
      ...(isSmallGroup(negotiated?.groupBits) ? [`a group of ${negotiated?.groupBits} bits`] : []),
    ],
  },
  'expired-host-certificate': {
    severity: 'medium',
    title: 'Expired host certificate',
    meaning:
      'A host certificate had expired at the time of the scan. Clients refuse it, or ask their users to trust the bare key.',
    fix: 'Have the authority sign the key again, and reload the server.',
    openssh: () => ({
      steps: ['`ssh-keygen -s CA -h -I HOST -n HOST -V +52w KEY.pub` makes the file that `HostCertificate` names.'],
    }),
    evidence: (record) =>
      keysOf(record)
        .filter((key) => isExpired(key, record.startedAt))
        .map(({ type }) => type),
  },
  terrapin: {
    severity: 'medium',
    title: 'Open to Terrapin',
    meaning:
      'It offers ChaCha20-Poly1305, or CBC with an `-etm` MAC, without strict key exchange. An attacker on the path can drop the first encrypted messages (CVE-2023-48795).',
    fix: 'Upgrade to a build with strict key exchange. Until then, turn those ciphers off.',
    openssh: (sshd) => [
      { steps: ['OpenSSH has it from 9.6, and distributions have patched older versions.'] },
      sshd.ciphers(),
    ],
    dropbear: 'Dropbear has it from 2024.84.',
    evidence: ({ offered }) => (offered ? terrapinCiphers(offered) : []),
  },
  'keyboard-interactive': {
    severity: 'medium',
    title: 'Offers keyboard-interactive',
    meaning: 'It offers questions and answers, which are often a password.',
    fix: `${KEY_FIRST} Then turn keyboard-interactive off, or allow it only after a key, as a second factor.`,
    openssh: (sshd) => sshd.noInteractive(),
  },
  'signature-mismatch': {
    severity: 'medium',
    title: 'Signs with the wrong algorithm',
    meaning: 'It signed with another algorithm than it agreed to. A login refuses that.',
    fix: 'Upgrade the server.',
    evidence: ({ negotiated }) => [`${negotiated?.signature} for ${negotiated?.hostKey}`],
  },
  'legacy-algorithms': {
    severity: 'low',
    title: 'Legacy algorithms',
    meaning:
      'It offers SHA-1, MD5, RIPEMD, CBC, RC4, DSA, a curve of under 224 bits, a cipher with 64-bit blocks such as 3DES, or no encryption.',
    fix: 'Turn them off, once you know that no old client needs them.',
    openssh: (sshd) => sshd.noLegacy(),
    dropbear: "Dropbear's algorithms are chosen when it is built: upgrade it, or rebuild it.",
    evidence: ({ offered }) =>
      offered ? [...offered.kex, ...offered.hostKey, ...offered.cipher, ...offered.mac].filter(isLegacy) : [],
  },
  'no-post-quantum-kex': {
    severity: 'low',
    title: 'No post-quantum key exchange',
    meaning: 'It offers neither ML-KEM nor sntrup761, so recorded traffic may be decrypted one day.',
    fix: 'Turn on one of them, or upgrade to a version that has one.',
    openssh: (sshd) => sshd.postQuantumKex(),
    dropbear: 'Dropbear has both from 2025.87.',
  },
};

/** What this host's software needs, beyond the finding's own `fix`. Only OpenSSH gets lines. */
export function fixFor(finding: Finding, record: ProbeRecord): Required<Fix> {
  const { openssh, dropbear } = ADVICE[finding];
  const software = record.version?.replace(/^SSH-[\d.]+-/, '') ?? '';
  const fixes = software.startsWith('OpenSSH') ? [openssh?.(new Sshd(record)) ?? []].flat() : [];
  if (dropbear && /^dropbear/i.test(software)) fixes.push({ steps: [dropbear] });
  const all = (part: keyof Fix): string[] => [...new Set(fixes.flatMap((fix) => fix[part] ?? []))];
  return { steps: all('steps'), lines: all('lines') };
}
