// The portable entry's CPU in each runtime, beside the main entry's through the same dial.

import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { inChromium, inProcess, inWorkerd } from '../test/support/runtimes.js';
import { startWithKey } from '../test/support/servers.js';
import { medians, printTable } from './measure.js';

const WORK = fileURLToPath(new URL('peers/work.js', import.meta.url));
const ROUNDS = 5;
const BYTES = 2e8;

const only = (...config) => startWithKey(config, { ten: true });
const usual = await only();
/** The server, the work, how many times a round, and how many of the row's units that is each time. */
const ROWS = {
  probe: [usual, 'probe', 100],
  'login, ML-KEM': [usual, 'login', 20],
  'login, sntrup761': [await only('KexAlgorithms sntrup761x25519-sha512'), 'login', 20],
  'login, X25519': [await only('KexAlgorithms curve25519-sha256'), 'login', 20],
  '1 MB, AES-GCM': [usual, 'output', 1, BYTES / 1e6],
  '1 MB, ChaCha20': [await only('Ciphers chacha20-poly1305@openssh.com'), 'output', 1, BYTES / 1e6],
};
const ports = Object.values(ROWS).map(([{ port }]) => port);
const RUNTIMES = {
  'Node, main': () => inProcess('Node 20', 'sshprobe', WORK),
  'Node, portable': () => inProcess('Node 20', 'sshprobe/portable', WORK),
  workerd: () => inWorkerd(WORK),
  Chromium: () => inChromium(WORK, ports),
};

/** In milliseconds, by the kernel's account of every thread: WebCrypto's and the compiler's count too. */
function cpuOf({ pids }) {
  const threads = pids.flatMap((pid) => readdirSync(`/proc/${pid}/task`).map((id) => `/proc/${pid}/task/${id}`));
  return threads.reduce((sum, path) => sum + Number.parseInt(readFileSync(`${path}/schedstat`, 'utf8'), 10), 0) / 1e6;
}

async function cost(runtime, [{ login, options }, work, times, units = 1]) {
  const before = cpuOf(runtime);
  for (let i = 0; i < times; i++) await runtime.call({ work, login, options, bytes: BYTES });
  return (cpuOf(runtime) - before) / times / units;
}

const names = Object.keys(RUNTIMES);
const forEach = (run) => medians(ROUNDS, Object.fromEntries(names.map((name) => [name, () => run(name)])));
const cells = (ms) => [...names.map((name) => ms[name].toFixed(1)), (ms[names[1]] / ms[names[0]]).toFixed(2)];

const running = {};
for (const name of names) running[name] = await RUNTIMES[name]();
const warm = [];
for (const [title, row] of Object.entries(ROWS))
  warm.push([title, ...cells(await forEach((name) => cost(running[name], row)))]);
for (const name of names) await running[name].close();
printTable('Milliseconds of CPU, in a runtime that has done it before', [...names, 'portable / main'], warm);

const cold = [];
for (const [title, [server, work]] of Object.entries(ROWS).filter(([, [, work]]) => work !== 'output')) {
  const ms = await forEach(async (name) => {
    const runtime = await RUNTIMES[name]();
    await runtime.call({}); // The way in is not ours.
    return cost(runtime, [server, work, 1]).finally(runtime.close);
  });
  cold.push([title, ...cells(ms)]);
}
printTable('The first time', [...names, 'portable / main'], cold);
