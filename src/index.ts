// "sshprobe": for Node, Bun and Deno.

import type { Client } from './client/client.js';
import { connectOn, type ConnectOptions as Login, runOn } from './client/connect.js';
import type { Encoding, RunOptions, RunResult } from './client/run.js';
import { type AgentOptions, nodeLoginPlatform } from './node/login.js';
import type { NetworkOptions } from './node/platform.js';
import { runInWorker } from './node/run-sync.js';
import { methodsOf, type ProbeOptions as Probe, probeText } from './probe/probe.js';
import type { ProbeRecord } from './probe/record.js';

export * from './public.js';
export { type ScanOptions, scan } from './scan/scan.js';

export interface ProbeOptions extends Probe, NetworkOptions, AgentOptions {}
export interface ConnectOptions extends Login, NetworkOptions, AgentOptions {}

/** Asks a server which authentication methods it offers. A failure is a record too. */
export async function probe(target: string, options: ProbeOptions = {}): Promise<ProbeRecord> {
  return (await probeText(nodeLoginPlatform(options), target, options)).record;
}

/** The methods alone: `['none']` if the server lets the user in. A failure is thrown. */
export async function getAuthMethods(target: string, options: ProbeOptions = {}): Promise<string[]> {
  return methodsOf(await probeText(nodeLoginPlatform(options), target, options));
}

/** Logs in. Unless the options say whom to trust, ~/.ssh/known_hosts does. */
export async function connect(target: string, options: ConnectOptions = {}): Promise<Client> {
  return connectOn(nodeLoginPlatform(options), target, options);
}

/** Logs in, runs one command, and closes the connection. */
export async function run<E extends Encoding = 'text'>(
  target: string,
  command: string,
  options: ConnectOptions & RunOptions<E> = {},
): Promise<RunResult<E>> {
  return runOn(nodeLoginPlatform(options), target, command, options);
}

/** Like `run`, but blocks. The options cross to a worker thread, so they cannot hold functions or streams. */
export function runSync<E extends Encoding = 'text'>(
  target: string,
  command: string,
  options: ConnectOptions & RunOptions<E> = {},
): RunResult<E> {
  return runInWorker(target, command, options) as RunResult<E>;
}
