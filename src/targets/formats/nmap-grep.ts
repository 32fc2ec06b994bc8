// The line formats of port scanners: nmap's -oG, and masscan's -oG and -oL.

import { bracket } from '../../client/target.js';
import { readLines } from '../../node/text-files.js';
import type { Entry, Source } from '../entry.js';
import { Services } from '../services.js';

const GREPABLE = /^(?:Timestamp: \d+\s+)?Host: (\S+) \([^)]*\)\s+(?:Status: (\w+)|Ports:(.*)|.*)/;
const MASSCAN = /^(open|closed|banner) (\w+) (\d+) (\S+)(?: |$)/;
const OPEN_PORT = /\b(\d{1,5})\/open\/tcp\/[^/]*\/([^/]*)\/[^/]*\/([^/,]*)/g;

export interface Sighting {
  host: string;
  /** Empty if no port of the host could be SSH. */
  targets: string[];
  /** The line says only that the host is up. Its ports may follow on the next. */
  upOnly: boolean;
}

/** `probed` is whether nmap ran with -sV. It then marks a name that it only guessed with "?". */
export function readSighting(line: string, services = new Services(), probed = false): Sighting | undefined {
  const [, state, protocol, port, address] = MASSCAN.exec(line) ?? [];
  if (address) {
    const targets = state === 'open' && protocol === 'tcp' ? [`${bracket(address)}:${port}`] : [];
    return { host: address, targets, upOnly: false };
  }
  const [, host, status, ports = ''] = GREPABLE.exec(line) ?? [];
  if (!host) return undefined;
  const targets = [...ports.matchAll(OPEN_PORT)]
    .filter(([, port = '', name = '', version]) =>
      services.keeps(port, name, (probed || !!version) && !name.endsWith('?')),
    )
    .map(([, port]) => `${bracket(host)}:${port}`);
  return { host, targets, upOnly: status === 'Up' };
}

/** `readOther` is for lines of a plain list, which people join to a scanner's output. */
export async function* readGrepable(source: Source, readOther: (line: string) => Entry[]): AsyncGenerator<Entry[]> {
  const services = new Services();
  let probed = false;
  /** A host that nmap found up. It is a target by itself only if no ports follow. */
  let up: Entry | undefined;
  for await (const lines of readLines(source.text, source.name)) {
    yield lines.flatMap(({ text, line }) => {
      if (/^# Nmap .* as: /.test(text.slice(0, 200))) probed = / -(s[A-Z]{0,3}V[A-Z]{0,3}|A) /.test(text);
      const sighting = readSighting(text.trim(), services, probed);
      const before = up && up.text !== sighting?.host ? [up] : [];
      up = sighting?.upOnly ? { text: sighting.host, line } : undefined;
      const found = sighting ? sighting.targets.map((text) => ({ text })) : readOther(text);
      return [...before, ...found.map((each) => ({ ...each, line }))];
    });
  }
  if (up) yield [up];
  services.tell(source);
}
