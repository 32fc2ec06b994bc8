// Reaches hosts through `direct-tcpip` channels of one connection to a bastion.

import type { Dial } from '../client/platform.js';
import type { NetworkOptions } from '../node/platform.js';
import { type ErrorCode, SshError } from '../wire/error.js';
import { type LoginFlags, login } from './login.js';

/** The bastion tells only in words why it could not connect. */
const CAUSES: [RegExp, ErrorCode][] = [
  [/refused"/i, 'refused'],
  [/not known|name resolution|no address|nodename/i, 'dns'],
  [/timed out/i, 'timeout'],
  [/\(connect failed\)/, 'unreachable'],
];

export async function openJump(target: string, flags: LoginFlags, network: NetworkOptions) {
  const client = await login(target, flags, network).catch((error) => {
    throw error instanceof SshError ? new SshError(error.code, `the jump host: ${error.message}`) : error;
  });
  const dial: Dial = (host, port, signal) =>
    client.forwardOut(host, port, { signal }).catch(({ code, message }: SshError) => {
      const cause = code === 'channel-open-failed' && CAUSES.find(([words]) => words.test(message));
      throw new SshError(cause ? cause[1] : 'proxy', `the jump host: ${message}`);
    });
  return { dial, close: () => client.close() };
}
