// A login as ssh would make it: the agent, the usual key files, known_hosts, and questions on the terminal.

import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Client } from '../client/client.js';
import { type ConnectOptions, connectOn } from '../client/connect.js';
import { Lifetime, within } from '../client/lifetime.js';
import { nodeCrypto } from '../crypto/node.js';
import { readKeyFile } from '../keys/key-file.js';
import type { KeyFile, Signer } from '../keys/signer.js';
import { nodeLoginPlatform } from '../node/login.js';
import type { NetworkOptions } from '../node/platform.js';
import { fileError } from '../targets/files.js';
import type { KeyWithOptions } from '../userauth/identities.js';
import { MAX_TRIES } from '../userauth/secrets.js';
import { equal } from '../wire/bytes.js';
import { messageOf, SshError } from '../wire/error.js';
import { send, warn } from './console.js';
import { ask, harmless, hasTerminal } from './prompt.js';

export interface LoginFlags {
  identity?: string[];
  hostKey?: string[];
  knownHosts?: string;
  legacy?: boolean;
}

const DEFAULT_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
/** Time to type. */
const TERMINAL_TIMEOUT = 120_000;
const AGENT_TIMEOUT = 5000;

function readText(path: string): string {
  try {
    const bytes = readFileSync(path);
    // PowerShell's ">" writes UTF-16.
    return new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

/** The agent's copy of a key, which needs no passphrase. */
async function inAgent(publicKey: Uint8Array | undefined): Promise<Signer | undefined> {
  const { agent } = nodeLoginPlatform({ agent: process.env.SSH_AUTH_SOCK });
  if (!agent || !publicKey) return undefined;
  const list = (limit: Lifetime) => limit.guard(() => agent(new Lifetime({})));
  const signers = await within({ timeout: AGENT_TIMEOUT }, list).catch(() => []);
  return signers.find((signer) => equal(signer.publicKey as Uint8Array, publicKey));
}

/** A wrong one is told at once, or the user would type it again at the next prompt, which sends it to the server. */
async function askPassphrase(path: string, file: KeyFile): Promise<string> {
  for (let tries = 1; ; tries++) {
    const passphrase = await ask(`Passphrase for ${path}: `);
    if (passphrase === '') return passphrase;
    try {
      await file.unlock(passphrase);
      return passphrase;
    } catch (error) {
      warn(messageOf(error));
      if (tries === MAX_TRIES) throw error;
    }
  }
}

async function keyFrom(path: string, interactive: boolean): Promise<KeyWithOptions> {
  const text = readText(path);
  const certificate = existsSync(`${path}-cert.pub`) ? readText(`${path}-cert.pub`) : undefined;
  try {
    const file = readKeyFile(nodeCrypto, text);
    const { encrypted, publicKey } = file;
    const signer = encrypted ? await inAgent(publicKey) : undefined;
    if (encrypted && !signer && !interactive)
      throw new Error('it needs a passphrase, and there is no terminal to ask on');
    return { key: signer ?? text, certificate, passphrase: () => askPassphrase(path, file) };
  } catch (error) {
    throw new SshError('bad-key', `${path}: ${messageOf(error).replace(' (not the path)', '')}`);
  }
}

function questions(target: string): ConnectOptions {
  return {
    timeout: TERMINAL_TIMEOUT,
    password: () => ask(`Password for ${target}: `),
    async changePassword(prompt) {
      for (let note = prompt; ; note = 'The two differ.') {
        const password = await ask(`${note}\nNew password for ${target}: `);
        if (password === (await ask('The same again: '))) return password;
      }
    },
    async keyboardInteractive({ name, instruction, prompts }) {
      for (const text of [name, instruction]) if (text) await send(process.stderr, `${harmless(text)}\n`);
      const answers: string[] = [];
      // The target's name goes first, so that a server cannot pass its question off as ours.
      for (const { text, echo } of prompts)
        answers.push(await ask(`(${target}) ${text.replace(/[\r\n]+/g, ' ')}`, echo));
      return answers;
    },
  };
}

export async function login(target: string, flags: LoginFlags, more: ConnectOptions & NetworkOptions): Promise<Client> {
  const interactive = hasTerminal();
  const keys: KeyWithOptions[] = [];
  for (const path of flags.identity ?? DEFAULT_KEYS.map((name) => join(homedir(), '.ssh', name)).filter(existsSync)) {
    try {
      keys.push(await keyFrom(path, interactive));
    } catch (error) {
      if (flags.identity) throw error;
      warn(`skipping ${messageOf(error)}`);
    }
  }
  const asking = interactive ? questions(target) : {};
  const options = {
    ...asking,
    ...more,
    timeout: more.timeout ?? asking.timeout,
    keys,
    agent: process.env.SSH_AUTH_SOCK,
    hostKey: flags.hostKey,
    knownHosts: flags.knownHosts === undefined ? undefined : readText(flags.knownHosts),
    legacy: flags.legacy,
    onBanner: (text: string) => send(process.stderr, harmless(text).replace(/[^\n]$/, '$&\n')),
  };
  return connectOn(nodeLoginPlatform(options), target, options);
}
