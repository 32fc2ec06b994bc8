// The output of port scanners: nmap's -oG, and masscan's -oG and -oL.

import { bracket } from '../client/target.js';

const GREPABLE = /^(?:Timestamp: \d+\s+)?Host: (\S+) \([^)]*\)\s+(?:Status: (\w+)|Ports:(.*)|.*)/;
const MASSCAN = /^(open|closed|banner) (\w+) (\d+) (\S+)(?: |$)/;

export interface Sighting {
  host: string;
  /** Empty if no port of the host could be SSH. */
  targets: string[];
  /** The line says only that the host is up. Its ports may follow on the next. */
  upOnly: boolean;
}

/** Without -sV, nmap names a service by its port, and calls 2222 "EtherNetIP-1". Such a guess rules nothing out. */
function couldBeSsh(port: number, service: string, version: string): boolean {
  if (/ssh|^$|^unknown$|^tcpwrapped$/.test(service)) return true;
  return !version && port >= 1024 && !/^(ssl\||http|mysql|postgres|ms-|vnc|redis|nfs)/.test(service);
}

export function readSighting(line: string): Sighting | undefined {
  const [, state, protocol, port, address] = MASSCAN.exec(line) ?? [];
  if (address) {
    const targets = state === 'open' && protocol === 'tcp' ? [`${bracket(address)}:${port}`] : [];
    return { host: address, targets, upOnly: false };
  }
  const [, host, status, ports = ''] = GREPABLE.exec(line) ?? [];
  if (!host) return undefined;
  const targets = [...ports.matchAll(/\b(\d+)\/open\/tcp\/[^/]*\/([^/]*)\/[^/]*\/([^/,]*)/g)]
    .filter(([, port, service = '', version = '']) => couldBeSsh(Number(port), service, version))
    .map(([, port]) => `${bracket(host)}:${port}`);
  return { host, targets, upOnly: status === 'Up' };
}
