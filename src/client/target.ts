import { SshError } from '../common/error.js';
import { quote } from '../common/text.js';
import { fromHex } from '../wire/bytes.js';

/** Never the local user's name, which is nobody else's business. */
export const DEFAULT_USER = 'root';
export const DEFAULT_PORT = 22;

/** With no port, `host` is the path of a Unix socket. */
export interface Target {
  user: string;
  host: string;
  port: number | null;
}

export function invalidTarget(problem: string): SshError {
  return new SshError('invalid-target', problem);
}

export function parseTarget(text: string, defaults: { user?: string; port?: number }): Target {
  const { user = defaults.user ?? DEFAULT_USER, host, port = defaults.port ?? DEFAULT_PORT } = splitTarget(text);
  return port === null ? { user, host, port } : { user, host: parseHost(host), port: parsePort(String(port)) };
}

/** Cuts `[user@]host[:port]`, an ssh:// URL or `unix:PATH` into the parts that it names. The host is not checked. */
export function splitTarget(given: string): Partial<Target> & { host: string } {
  const text = given.trim();
  const unix = /^(?:([^\s/:]+)@)?unix:(?!\d+$)(.+)$/.exec(text);
  if (unix) return { user: unix[1], host: unix[2] as string, port: null };
  if (/[\s\p{Cc}]/u.test(text)) throw invalidTarget('a target cannot hold spaces or control characters');

  const url = /^([a-z][\w+.-]*):\/\/(.*?)\/?$/i.exec(text);
  if (url && url[1]?.toLowerCase() !== 'ssh') throw invalidTarget('only ssh:// URLs are targets');
  const authority = url?.[2] ?? text;
  const at = authority.lastIndexOf('@');
  let user = at < 0 ? undefined : authority.slice(0, at);
  if (user === '') throw invalidTarget('the user name before "@" is empty');
  if (url && user) user = decodeUser(user);

  const place = authority.slice(at + 1);
  // A bare IPv6 address has no port: its last colon is its own.
  const [, host = place, port] = /^\[([^\]]*)\](?::(.*))?$/.exec(place) ?? /^([^:]*):([^:]*)$/.exec(place) ?? [];
  return { user, host, port: port === undefined ? undefined : parsePort(port) };
}

function decodeUser(user: string): string {
  if (user.includes(':')) throw invalidTarget('a URL must not hold a password');
  try {
    return decodeURIComponent(user);
  } catch {
    throw invalidTarget('the user name has a malformed % escape');
  }
}

export function parsePort(text: string): number {
  const port = /^\d+$/.test(text) ? Number(text) : 0;
  if (port < 1 || port > 65535) throw invalidTarget(`the port ${quote(text, 40)} is not a number from 1 to 65535`);
  return port;
}

const IPV4 = /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/;
const HOST_NAME = /^(?=.{1,254}$)(?:\w[\w-]{0,62}(?:\.|$))+$/;
/** Resolvers read these as addresses, in octal, in hex or with parts left out, and so reach some other host. */
const NUMBER_LIKE = /^[\d.-]+$|(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/;

export function isAddress(host: string): boolean {
  return IPV4.test(host) || host.includes(':');
}

/** An address in its usual spelling, or a name in lower-case ASCII. */
export function parseHost(text: string): string {
  if (IPV4.test(text)) return text;
  if (text === '') throw invalidTarget('the host is empty');
  const fail = (problem: string): never => {
    throw invalidTarget(`${quote(text, 80)} ${problem}`);
  };
  if (text.includes(':')) {
    const [, address, zone = ''] = /^([\da-f:.]+)(%[\w.-]+)?$/i.exec(text) ?? [];
    return (urlHost(`[${address}]`) ?? fail('is not an IPv6 address')).slice(1, -1) + zone;
  }
  const name = (/^[\w.-]*$/.test(text) ? text : /[/\\?#%]/.test(text) ? '' : (urlHost(text) ?? '')).toLowerCase();
  if (NUMBER_LIKE.test(name)) fail('is not an IPv4 address: write four numbers from 0 to 255 with no leading zeros');
  return HOST_NAME.test(name) ? name : fail('is not a host name or an address');
}

/** The URL parser knows IPv6 and international names, on every runtime. */
function urlHost(host: string): string | undefined {
  try {
    return new URL(`http://${host}`).hostname;
  } catch {
    return undefined;
  }
}

/** The 4 or 16 bytes of an address. */
export function addressBytes(address: string): Uint8Array {
  if (IPV4.test(address)) return Uint8Array.from(address.split('.'), Number);
  const [head = [], tail = []] = parseHost(address.replace(/%.*/, ''))
    .split('::')
    .map((half) => half.match(/\w+/g) ?? []);
  const groups = [...head, ...Array(8 - head.length - tail.length).fill(''), ...tail];
  return fromHex(groups.map((group) => group.padStart(4, '0')).join(''));
}

export function bracket(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}

export function formatTarget({ user, host, port }: Target): string {
  return port === null ? `${user}@unix:${host}` : `${user}@${bracket(host)}:${port}`;
}
