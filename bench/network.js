// The parts of the benchmark that cross a real link. Both cores are in use: the link and the server need them too.

import { farAddress, scatter, startLink } from '../test/support/link.js';
import { startOpenSsh } from '../test/support/servers.js';
import { BIN, which } from '../test/support/system.js';
import { measure, printTable } from './measure.js';
import { buildGo, check, PROBERS } from './probers.js';

const PORT = '2022';
const addresses = (count) => Array.from({ length: count }, (_, n) => farAddress(n));

function sweep(bits, oneIn, link, inUse = () => true) {
  const all = addresses(2 ** (32 - bits));
  const live = scatter(all.length, oneIn).filter((address) => inUse(Number(address.split('.')[2])));
  return { loss: 0.005, ...link, live, all, block: `${all[0]}/${bits}` };
}

const DISTANCES = [5, 80, 300, 700].map((roundTripMs, n) => ({ roundTripMs, subnets: [n, n + 4, n + 8, n + 12] }));

/** docs/performance.md describes each. */
const WORK = {
  office: () => sweep(24, 8, { roundTripMs: 5, loss: 0 }),
  even: () => sweep(18, 20, { loss: 0.01 }),
  campus: () => sweep(16, 6, {}, (subnet) => [1, 2, 40, 100, 101, 230].includes(subnet)),
  sparse: () => sweep(18, 1500),
  world: () => sweep(20, 20, { zones: DISTANCES, loss: 0 }),
  vpn: () => sweep(22, 3, { bytesPerSecond: 125_000 }),
  lossy: () => sweep(20, 20, { loss: 0.08 }),
  firewall: () => sweep(20, 20, { synLimit: 300 }),
  branch: () => sweep(20, 12, { roundTripMs: 20, zones: [{ subnets: [14, 15], roundTripMs: 200, synLimit: 50 }] }),
  nat: () => sweep(20, 20, { flowTable: { size: 2048, seconds: 20 } }),
  outage: () => sweep(18, 20, { outage: [3, 13] }),
  names: () => ({
    roundTripMs: 150,
    live: addresses(4000),
    all: addresses(4000).map((_, n) => `host${n}.far.test`),
  }),
};

/** Each gives its command and its input. */
function scanners() {
  const go = buildGo('probe');
  const lines = (all) => all.map((host) => `${host}:${PORT}\n`).join('');
  const nmap = ['nmap', '-T4', '-Pn', '-n', '--open', '-p', PORT, '--script', '+ssh-auth-methods', '-iL', '-'];
  return {
    sshprobe: ({ all, block }) => (block ? [[BIN, '-p', PORT, block]] : [[BIN], lines(all)]),
    ...(which('nmap') && { nmap: ({ all }) => [nmap, all.join('\n')] }),
    'Go, 5,000': ({ all }) => [[go, '-workers', '5000'], lines(all)],
  };
}

/** Seconds after which a scanner is stopped. */
const PATIENCE = { sshprobe: 600, others: 100 };

async function across(work, name, scanner) {
  const link = await startLink(work);
  await link.serve([buildGo('server'), '-device', 'far', '-port', PORT], /port/);
  const [command, input] = scanner(work);
  const result = await measure(link.near('timeout', PATIENCE[name] ?? PATIENCE.others, ...command), input, '0,1');
  link.close();
  const answers = (PROBERS[name] ?? PROBERS.Go).answers(result);
  const found = answers.filter((methods) => methods.sort().join() === 'password,publickey').length;
  return [
    `${found} of ${work.live.length}`,
    result.wall.toFixed(1) + (result.status === 124 ? ', stopped' : ''),
    result.seconds.toFixed(1),
    result.megabytes.toFixed(0),
  ];
}

const COLUMNS = ['hosts found', 'seconds', 'CPU seconds', 'MB'];

export async function network() {
  for (const [title, work] of Object.entries(WORK)) {
    const rows = [];
    for (const [name, scanner] of Object.entries(scanners()))
      rows.push([name, ...(await across(work(), name, scanner))]);
    printTable(title, COLUMNS, rows);
  }
}

export async function large() {
  const { sshprobe } = scanners();
  const rows = [['/16, 1% loss', ...(await across(sweep(16, 20, { loss: 0.01 }), 'sshprobe', sshprobe))]];
  for (const synLimit of [100, 1000]) {
    rows.push([`/20, ${synLimit} SYNs/s`, ...(await across(sweep(20, 20, { synLimit }), 'sshprobe', sshprobe))]);
  }
  printTable('sshprobe alone', COLUMNS, rows);
}

/** Long enough that the work of both ends is a small part of it. */
const LONG_TRIP_MS = 600;

/** A client's time across the link, less its time on the server's own side. */
export async function trips() {
  const host = farAddress(1);
  const link = await startLink({ live: [host], roundTripMs: LONG_TRIP_MS });
  const config = ['KbdInteractiveAuthentication no'];
  const ports = {
    'OpenSSH 9.2': (await startOpenSsh(config, { host, wrap: link.far })).port,
    'OpenSSH 10.0': (await startOpenSsh(config, { host, wrap: link.far, ten: true })).port,
    Go: (await link.serve([buildGo('server'), '-device', '', '-port', PORT], /port/)) && PORT,
  };
  const rows = [];
  for (const name of ['sshprobe', 'Go', 'ssh2', 'ssh'].filter((each) => PROBERS[each])) {
    const row = [name];
    for (const port of Object.values(ports)) {
      const [command, input] = PROBERS[name].start([host], port);
      const wall = async (side) => check(name, await measure(side(...command), input), 1).wall;
      row.push(((((await wall(link.near)) - (await wall(link.far))) * 1000) / LONG_TRIP_MS).toFixed(1));
    }
    rows.push(row);
  }
  link.close();
  printTable("Round trips, TCP's included", Object.keys(ports), rows);
}
