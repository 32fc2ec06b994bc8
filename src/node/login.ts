// What a login gets from the machine: the user's known_hosts, and an agent's socket.

import { readFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { LoginPlatform } from '../client/connect.js';
import type { Lifetime } from '../client/lifetime.js';
import { agentSigners } from '../keys/agent.js';
import { badKey } from '../keys/signer.js';
import { getUint32 } from '../wire/bytes.js';
import { encode, string } from '../wire/codec.js';
import { messageOf, SshError } from '../wire/error.js';
import { type NetworkOptions, nodePlatform } from './platform.js';
import { connectSocket } from './socket.js';

export interface AgentOptions {
  /** The path of an ssh-agent's socket. Its keys are tried after `keys`. */
  agent?: string;
}

/** OpenSSH's limit too. */
const MAX_AGENT_REPLY = 256 * 1024;

export function nodeLoginPlatform(options: NetworkOptions & AgentOptions): LoginPlatform {
  const { agent: path } = options;
  const agent = (lifetime: Lifetime) => agentSigners((payload) => askAgent(path as string, payload, lifetime));
  return { ...nodePlatform(options), defaultKnownHosts, agent: path ? agent : undefined };
}

async function defaultKnownHosts(): Promise<string> {
  try {
    return await readFile(join(homedir(), '.ssh', 'known_hosts'), 'utf8');
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return '';
    throw new SshError('host-key-unknown', `~/.ssh/known_hosts cannot be read: ${messageOf(cause)}`, { cause });
  }
}

/** One request on a connection of its own, each way a uint32 length and the message. */
async function askAgent(path: string, payload: Uint8Array, lifetime: Lifetime): Promise<Uint8Array> {
  try {
    const stream = await connectSocket([path], null, { lifetime, phase: 'userauth', address: null });
    lifetime.onEnd(() => stream.close());
    stream.write(encode({ payload: string }, { payload }));
    const head = await stream.read(4);
    const reply = head && getUint32(head) <= MAX_AGENT_REPLY && (await stream.read(getUint32(head)));
    stream.close();
    if (reply) return reply;
    throw new Error('it gave no proper reply');
  } catch (error) {
    throw badKey(`the agent cannot be used: ${messageOf(error)}`);
  }
}
