import { type Attempt, type Dial, openWith, type Platform } from '../client/platform.js';
import { invalidTarget, isAddress, type Target } from '../client/target.js';
import { nodeCrypto } from '../crypto/node.js';
import { messageOf, SshError } from '../wire/error.js';
import { type ResolveOptions, resolveHost } from './resolve.js';
import { connectSocket, type SocketStream } from './socket.js';
import { parseProxy, type SocksProxy, tunnel } from './socks.js';

export interface NetworkOptions extends ResolveOptions {
  /** `socks5://[user:password@]host[:port]` */
  proxy?: string;
  dial?: Dial;
}

export function nodePlatform(options: NetworkOptions): Platform {
  const { dial, proxy } = options;
  if (dial && proxy) throw new RangeError('dial and proxy cannot be used together');
  if (dial) return { crypto: nodeCrypto, open: openWith(dial) };
  if (proxy === undefined) return { crypto: nodeCrypto, open: (target, attempt) => direct(target, attempt, options) };
  const parsed = parseProxy(proxy);
  return { crypto: nodeCrypto, open: (target, attempt) => throughProxy(target, attempt, options, parsed) };
}

async function direct({ host, port }: Target, attempt: Attempt, options: ResolveOptions): Promise<SocketStream> {
  attempt.phase = 'dns';
  const places = port === null ? [host] : await resolveHost(host, options, attempt.lifetime);
  if (attempt.lifetime.reason) throw attempt.lifetime.reason;
  attempt.phase = 'connect';
  return connectSocket(places, port, attempt);
}

async function throughProxy(target: Target, attempt: Attempt, options: ResolveOptions, proxy: SocksProxy) {
  const { host, port } = target;
  if (port === null) throw invalidTarget('a unix: target cannot be reached through a proxy');
  const { lifetime } = attempt;
  const stream = await direct({ ...target, ...proxy }, { ...attempt }, options).catch((error) => {
    throw new SshError('proxy', `the proxy cannot be reached: ${messageOf(error)}`, { cause: error.cause });
  });
  if (isAddress(host)) attempt.address = host;
  const tunnelled = lifetime.onEnd(() => stream.close());
  await tunnel(stream, proxy, host, port);
  tunnelled();
  return stream;
}
