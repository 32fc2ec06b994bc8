// Each client that can list a server's methods: how to run it, and how to read its answers.

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { sshArguments } from '../test/support/servers.js';
import { BIN, ROOT, tempDir, which } from '../test/support/system.js';

export const peerScript = (name) => [process.execPath, join(ROOT, 'bench/peers', name)];

/** The program's path, or undefined if Go or its x/crypto is missing. */
export function buildGo(name) {
  const path = join(tempDir(), name);
  const env = { ...process.env, GO111MODULE: 'off', GOPATH: '/usr/share/gocode', CGO_ENABLED: '0' };
  return spawnSync('go', ['build', '-o', path, join(ROOT, `bench/go/${name}.go`)], { env }).status === 0
    ? path
    : undefined;
}

function installSsh2() {
  const addon = join(ROOT, 'bench/node_modules/ssh2/lib/protocol/crypto/build/Release/sshcrypto.node');
  if (!existsSync(addon)) spawnSync('npm', ['ci'], { cwd: join(ROOT, 'bench') });
  return existsSync(addon);
}

const byLines = (command, count) => ({
  count,
  start: (hosts, port) => [command, hosts.map((host) => `${host}:${port}\n`).join('')],
  answers: ({ lines }) => lines.map((line) => line.split('\t').slice(1)),
});

const go = buildGo('probe');

/** `count` is how many targets it gets: the slow ones get fewer. One that is not installed is false. */
export const PROBERS = {
  sshprobe: byLines([BIN], 7500),
  floor: byLines(peerScript('floor.js'), 7500),
  Go: !!go && byLines([go], 7500),
  ssh2: installSsh2() && byLines(peerScript('ssh2-probe.js'), 7500),
  nmap: !!which('nmap') && {
    count: 250,
    start: (hosts, port) => [['nmap', '-n', '-Pn', '-sT', '-p', port, '--script', '+ssh-auth-methods', ...hosts]],
    answers: ({ stdout }) =>
      [...stdout.matchAll(/authentication methods: *\n((?:\|.*\n)+)/g)].map(([, list]) => list.match(/[a-z-]+/g)),
  },
  ssh: !!which('ssh') && {
    count: 250,
    start(hosts, port) {
      const loop = `for host; do ssh -nT ${sshArguments(port, '').slice(0, -1).join(' ')} root@$host; done`;
      return [['sh', '-c', loop, 'sh', ...hosts]];
    },
    answers: ({ stderr }) => [...stderr.matchAll(/denied \((.*)\)/g)].map(([, list]) => list.split(',')),
  },
  'sshprobe/portable': byLines(peerScript('portable-probe.js'), 7500),
};

/** Every answer of every run is checked. */
export function check(name, result, count) {
  const right = PROBERS[name].answers(result).filter((methods) => methods.sort().join() === 'password,publickey');
  if (right.length !== count) throw new Error(`${name} got ${right.length} of ${count} right\n${result.stderr}`);
  return result;
}
