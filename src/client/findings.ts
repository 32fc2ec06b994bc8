// What an auditor should know of a server. docs/findings.md explains each, with its fix.

import { isPostQuantum } from '../kex/methods.js';
import type { Offered } from '../transport/facts.js';
import { asksForPassword } from '../userauth/password-prompt.js';
import type { Finding, ProbeRecord } from './record.js';

/** By name, since servers offer weak algorithms that we do not implement. */
const LEGACY = /sha1|md5|ripemd|cbc|arcfour|^des|^ssh-(rsa|dss)(-cert|$)|^none$/;

const MIN_BITS = 2048;

function hasLegacy({ kex, hostKey, cipher, mac }: Offered): boolean {
  return [kex, hostKey, cipher, mac].some((names) => names.some((name) => LEGACY.test(name)));
}

/** CVE-2023-48795 works on ChaCha20-Poly1305, and on CBC with encrypt-then-MAC, unless kex is strict. */
function openToTerrapin({ kex, cipher, mac }: Offered): boolean {
  if (kex.some((name) => name.startsWith('kex-strict-s'))) return false;
  const cbcWithEtm = cipher.some((name) => name.includes('cbc')) && mac.some((name) => name.includes('-etm@'));
  return cbcWithEtm || cipher.some((name) => name.startsWith('chacha20-poly1305'));
}

/** `admitted` is whether the server let us in with no credential. */
export function findingsOf(record: ProbeRecord, admitted: boolean): Finding[] {
  const { methods, prompts, version, offered, hostKey, negotiated } = record;
  const weakRsa = hostKey?.type === 'ssh-rsa' && hostKey.bits < MIN_BITS;
  const found: Record<Finding, unknown> = {
    none: admitted,
    password: methods?.includes('password'),
    'keyboard-interactive': methods?.includes('keyboard-interactive'),
    'password-prompt': prompts?.some(({ text }) => asksForPassword(text)),
    ssh1: version?.startsWith('SSH-1.'),
    'legacy-algorithms': offered && hasLegacy(offered),
    'weak-host-key': weakRsa || offered?.hostKey.some((name) => name.startsWith('ssh-dss')),
    'weak-dh-group':
      (negotiated?.groupBits ?? MIN_BITS) < MIN_BITS || offered?.kex.includes('diffie-hellman-group1-sha1'),
    'signature-mismatch': negotiated?.signature,
    terrapin: offered && openToTerrapin(offered),
    'no-post-quantum-kex': offered && !offered.kex.some(isPostQuantum),
  };
  return (Object.keys(found) as Finding[]).filter((name) => found[name]);
}
