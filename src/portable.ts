// "sshprobe/portable": for any runtime with web streams. The caller's `dial` is its only way to the network.

import { checkLogin, checkProbe } from './client/arguments.js';
import type { Client } from './client/client.js';
import { connectOn, type ConnectOptions as Login, runOn } from './client/connect.js';
import { type Dial, openWith, type Platform } from './client/platform.js';
import type { Encoding, RunOptions, RunResult } from './client/run.js';
import type { CommandLine } from './connection/command-line.js';
import { portableCrypto } from './crypto/portable.js';
import { methodsOf, type ProbeOptions as Probe, probeText } from './probe/probe.js';
import type { ProbeRecord } from './probe/record.js';

export * from './public.js';
export type { Client };

export type ProbeOptions = Probe & { dial: Dial };
export type ConnectOptions = Login & { dial: Dial };

function platform(check: typeof checkProbe, target: string, options: { dial: Dial } | undefined): Platform {
  if (typeof options?.dial !== 'function')
    throw new TypeError('sshprobe/portable needs the option dial: (host, port, signal) => ({ readable, writable })');
  check(target, options);
  const lacking =
    check === checkProbe && ['login', 'checkHostKeys'].find((name) => Reflect.get(options, name) === true);
  if (lacking) throw new TypeError(`${lacking} needs the main entry, "sshprobe"`);
  return { crypto: portableCrypto, open: openWith(options.dial) };
}

/** Asks a server which authentication methods it offers. A failure is a record too. */
export async function probe(target: string, options: ProbeOptions): Promise<ProbeRecord> {
  return (await probeText(platform(checkProbe, target, options), target, options)).record;
}

/** The methods alone: `['none']` if the server lets the user in. A failure is thrown. */
export async function getAuthMethods(target: string, options: ProbeOptions): Promise<string[]> {
  return methodsOf(await probeText(platform(checkProbe, target, options), target, options));
}

/** Logs in. The options must say whom to trust. */
export async function connect(target: string, options: ConnectOptions): Promise<Client> {
  return connectOn(platform(checkLogin, target, options), target, options);
}

/** Logs in, runs one command, and closes the connection. */
export async function run<E extends Encoding = 'text'>(
  target: string,
  command: CommandLine,
  options: ConnectOptions & RunOptions<E>,
): Promise<RunResult<E>> {
  return runOn(platform(checkLogin, target, options), target, command, options);
}
