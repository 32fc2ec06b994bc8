// Reaches hosts through `direct-tcpip` channels of a bastion, which may itself be reached through others.

import type { Client } from '../client/client.js';
import type { Dial } from '../client/platform.js';
import { type ErrorCode, SshError } from '../common/error.js';
import { printable } from '../common/text.js';
import type { NetworkOptions } from '../node/platform.js';
import { type Destination, locate, type PlaceFlags } from './destination.js';
import { type LoginFlags, login } from './login.js';
import { Pins } from './pins.js';

export interface JumpFlags extends LoginFlags {
  timeout?: number;
  /** Given by a command that goes on to log in to its target. */
  pins?: Pins;
}

const MAX_HOPS = 16;

/** The bastion tells only in words why it could not connect. */
const CAUSES: [RegExp, ErrorCode][] = [
  [/refused"/i, 'refused'],
  [/not known|name resolution|no address|nodename/i, 'dns'],
  [/timed out/i, 'timeout'],
  [/\(connect failed\)/, 'unreachable'],
];

const blame = (hop: string, message: string): string => `the jump host ${printable(hop)}: ${message}`;

function blaming(hop: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof SshError)) throw error;
    throw new SshError(error.code, blame(hop, error.message.replace('--host-key)', '--jump-host-key)')));
  };
}

function dialThrough(client: Client, hop: string): Dial {
  return (host, port, signal) =>
    client.forwardOut(host, port, { signal }).catch(({ code, message }: SshError) => {
      const cause = code === 'channel-open-failed' && CAUSES.find(([words]) => words.test(message));
      throw new SshError(cause ? cause[1] : 'proxy', blame(hop, message));
    });
}

/** As for ssh, each hop is reached through those before it, and only the first through a ProxyJump of its own. */
async function hopsOf(jump: string, flags: PlaceFlags, depth = 0): Promise<Destination[]> {
  const names = jump.split(',');
  const name = names.pop() as string;
  if (depth === MAX_HOPS)
    throw new SshError('proxy', blame(name, `the route has over ${MAX_HOPS} hops; is ProxyJump in a loop?`));
  const { sshConfig, proxy } = flags;
  const before = names.length > 0 ? names.join() : undefined;
  const hop = await locate(name, { sshConfig, proxy, jump: before }).catch(blaming(name));
  return hop.jump === undefined ? [hop] : [...(await hopsOf(hop.jump, flags, depth + 1)), hop];
}

export async function openJump(jump: string, flags: JumpFlags, network: NetworkOptions) {
  const { timeout, pins = new Pins(flags, false) } = flags;
  const hops = await hopsOf(jump, { sshConfig: flags.sshConfig, proxy: network.proxy });
  const clients: Client[] = [];
  const close = async (): Promise<void> => {
    for (const client of clients.toReversed()) await client.close();
  };
  let route = network;
  try {
    for (const [index, hop] of hops.entries()) {
      // A scan's -t is a few seconds, which is no time to type in.
      const settings = { ...route, timeout, patient: timeout !== undefined };
      const client = await pins
        .enterHop(hop, index, hops.length, (trust) => login(hop, flags, { ...settings, ...trust }))
        .catch(blaming(hop.name));
      clients.push(client);
      route = { dial: dialThrough(client, hop.name) };
    }
  } catch (error) {
    await close();
    throw error;
  }
  return { dial: route.dial as Dial, close };
}
