// Runs the real command against a few servers of its own.
//
//   npm run demo                                  audit them
//   npm run demo -- --deny password               with any options of a scan
//   npm run demo -- trace [--hex] [--html FILE]   explain a handshake with one of them

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startEmbedded } from './servers.js';

const SETTINGS = [
  { ident: 'stock', methods: ['publickey', 'password'], banner: 'Authorised use only.' },
  { ident: 'hardened', methods: ['publickey'] },
  { ident: 'pam', methods: ['publickey', 'keyboard-interactive'], prompt: 'Password: ' },
  {
    ident: 'old-switch',
    methods: ['password'],
    algorithms: { kex: ['diffie-hellman-group1-sha1'], cipher: ['3des-cbc'], hmac: ['hmac-md5'] },
  },
  { ident: 'wide-open', methods: ['none'] },
];

const servers = await Promise.all(SETTINGS.map(startEmbedded));
const targets = servers.map(({ target }) => target);
const extra = process.argv.slice(2);
const args = extra[0] === 'trace' ? [...extra, targets[0]] : ['--prompts', '--format', 'table', ...extra, ...targets];

console.error(`$ sshprobe ${args.join(' ')}\n`);
const command = fileURLToPath(new URL('../dist/cli/bin.cjs', import.meta.url));
[process.exitCode] = await once(spawn(process.execPath, [command, ...args], { stdio: 'inherit' }), 'exit');
for (const server of servers) server.close();
