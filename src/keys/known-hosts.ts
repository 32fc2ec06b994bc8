// OpenSSH's known_hosts file, as sshd(8) describes it: [marker] patterns type key [comment]

import type { Primitives } from '../crypto/primitives.js';
import { equal, fromBase64 } from '../wire/bytes.js';
import { encodeText } from '../wire/text.js';
import { blobOfLine, type PublicKey, parsePublicKey } from './public-key.js';

export interface KnownHost {
  marker: '@revoked' | '@cert-authority' | undefined;
  key: PublicKey;
  line: number;
}

export function knownHostName(host: string, port: number | null): string {
  return port === null || port === 22 ? host : `[${host}]:${port}`;
}

/** The entries for one server. Like ssh, it passes over lines that it cannot read. */
export async function findKnownHosts(
  crypto: Primitives,
  file: string,
  host: string,
  port: number | null,
): Promise<KnownHost[]> {
  const entries: KnownHost[] = [];
  for (const [index, line] of file.split(/\r\n?|\n/).entries()) {
    const [, marker, patterns, rest] = /^\s*(?:(@revoked|@cert-authority)\s+)?([^\s#@]\S*)\s+(.*)/.exec(line) ?? [];
    if (patterns === undefined || rest === undefined) continue;
    // Another port may be another server with another key, but an authority or a revocation holds for the host.
    const names = marker ? [knownHostName(host, port), host] : [knownHostName(host, port)];
    const key = (await matchesAny(crypto, patterns, names)) && tryParse(rest);
    if (key) entries.push({ marker: marker as KnownHost['marker'], key, line: index + 1 });
  }
  return entries;
}

function tryParse(line: string): PublicKey | undefined {
  try {
    const blob = blobOfLine(line);
    return blob && parsePublicKey(blob);
  } catch {
    return undefined;
  }
}

async function matchesAny(crypto: Primitives, patterns: string, names: string[]): Promise<boolean> {
  if (patterns.startsWith('|1|')) {
    const [salt, hash] = patterns.slice(3).split('|').map(fromBase64);
    if (!salt?.length || !hash) return false;
    const hmac = await crypto.hmac('sha1', salt);
    return names.some((name) => equal(hmac(encodeText(name)), hash));
  }
  const list = patterns.split(',');
  const hit = (pattern: string): boolean => names.some((name) => matchesPattern(pattern, name));
  return !list.some((pattern) => pattern[0] === '!' && hit(pattern.slice(1))) && list.some(hit);
}

/** `*` and `?`, in any case. By hand, since a regular expression could be made to backtrack without end. */
export function matchesPattern(given: string, givenName: string): boolean {
  const [pattern, name] = [given.toLowerCase(), givenName.toLowerCase()];
  let [p, n, star, resume] = [0, 0, -1, 0];
  while (n < name.length) {
    if (pattern[p] === '*') [star, resume] = [p++, n];
    else if (pattern[p] === '?' || pattern[p] === name[n]) [p, n] = [p + 1, n + 1];
    else if (star >= 0) [p, n] = [star + 1, ++resume];
    else return false;
  }
  return /^\**$/.test(pattern.slice(p));
}
