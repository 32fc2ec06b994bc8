// Runs the real command against a few servers of its own.
//
//   npm run demo                                  audit them, from an Ansible inventory
//   npm run demo -- --allow publickey             with any options of a scan
//   npm run demo -- trace [--hex] [--html FILE]   explain a handshake with one of them

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startEmbedded } from './servers.js';

const SETTINGS = {
  web1: { ident: 'stock', methods: ['publickey', 'password'], banner: 'Authorised use only.' },
  db1: { ident: 'hardened', methods: ['publickey'] },
  mail: { ident: 'pam', methods: ['publickey', 'keyboard-interactive'], prompt: 'Password: ' },
  switch3: {
    ident: 'old-switch',
    methods: ['password'],
    algorithms: { kex: ['diffie-hellman-group1-sha1'], cipher: ['3des-cbc'], hmac: ['hmac-md5'] },
  },
  camera: { ident: 'wide-open', methods: ['none'] },
};

const servers = await Promise.all(Object.values(SETTINGS).map(startEmbedded));
const folder = mkdtempSync(join(tmpdir(), 'sshprobe-demo-'));
const inventory = join(folder, 'hosts.ini');
const hosts = Object.keys(SETTINGS).map((name, i) => `${name} ansible_port=${servers[i].port}`);
writeFileSync(inventory, ['[fleet]', ...hosts, '', '[fleet:vars]', 'ansible_host=127.0.0.1', ''].join('\n'));

const extra = process.argv.slice(2);
const policy = extra.length === 0 ? ['--deny', 'password'] : [];
const args =
  extra[0] === 'trace'
    ? [...extra, servers[0].target]
    : ['-f', inventory, '--prompts', '--format', 'table', ...policy, ...extra];

if (extra[0] !== 'trace') console.error(`$ cat ${inventory}\n${readFileSync(inventory, 'utf8')}`);
console.error(`$ sshprobe ${args.join(' ')}\n`);
const command = fileURLToPath(new URL('../dist/cli/bin.cjs', import.meta.url));
[process.exitCode] = await once(spawn(process.execPath, [command, ...args], { stdio: 'inherit' }), 'exit');
for (const server of servers) server.close();
rmSync(folder, { recursive: true });
