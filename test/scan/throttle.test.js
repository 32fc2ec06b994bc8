// The throttle on a simulated clock. A fixed window of 256 would take 80 s for the default 4,096 addresses.

import { expect, test } from 'vitest';
import { simulate } from '../support/simulation.js';

const SEEDS = [1, 2, 3];

test.each([
  ['an open path', {}, 10],
  // Usually 16 s. Where late answers fall together near the end, a second try adds 5.
  ['a /18 with 1% loss', { addresses: 16384, loss: 0.01 }, 22],
  ['a /16 with 1% loss', { addresses: 65536, loss: 0.01 }, 60],
  ['5% loss', { loss: 0.05 }, 80],
  ['few hosts', { density: 0.005 }, 80],
  ['no host at all', { density: 0 }, 90],
  ['a round trip of over a second', { roundTrip: 1300 }, 30],
  ...[250, 300, 400, 600, 1000, 2000].map((limit) => [`a limit of ${limit}`, { limit }, 120]),
  ['a limit, far away', { limit: 300, roundTrip: 300 }, 120],
  ['a limit, and loss', { limit: 300, loss: 0.02 }, 120],
  ['a limit, and many hosts', { limit: 300, density: 0.3 }, 120],
  ['a limit, and few hosts', { limit: 300, density: 0.01 }, 120],
  ['a limit, and a TCP that sends three SYNs', { limit: 300, syns: [0, 1, 3] }, 120],
  ['a limit, and a kernel with coarser timers', { limit: 300, timer: 80 }, 120],
  // Five SYNs for each address take 205 s here.
  ['a limit under the first window', { limit: 100 }, 300],
  [
    'a spell of congestion',
    { addresses: 16384, limit: (_, second) => (second > 4 && second < 10 ? 200 : Infinity) },
    320,
  ],
  [
    'a firewall that drops everything for a while',
    { addresses: 8192, limit: (_, second) => (second > 2 && second < 8 ? 0.5 : Infinity) },
    160,
  ],
])('with %s, every host is found in time', (_, network, seconds) => {
  for (const seed of SEEDS) {
    const result = simulate(network, seed);
    expect([result.found, result.unsure]).toEqual([result.hosts, 0]);
    expect(result.seconds).toBeLessThan(seconds);
  }
});

test('random loss is not taken for a limit, and a limit is found to within half', () => {
  const seconds = simulate({ addresses: 16384, loss: 0.01 }).startsBySecond;
  expect(Math.min(...seconds.slice(2, 9))).toBeGreaterThan(1000);
  const { lowest } = simulate({ limit: 150 });
  expect([lowest > 75, lowest < 225]).toEqual([true, true]);
});

test('a wide first window is cut too', () => {
  const { found, hosts } = simulate({ limit: 300 }, 1, { base: 4096 });
  expect(found).toBe(hosts);
});

test('where most SYNs are lost at any pace, silence is not vouched for', () => {
  expect(simulate({ addresses: 512, density: 0.2, loss: 0.6 }).unsure).toBeGreaterThan(200);
});

test.each([
  [undefined, 2000],
  [500, 500],
  [5000, 5000],
])('with the rate %s, at most %i connections start in a second', (rate, most) => {
  const { startsBySecond } = simulate({ addresses: 20_000, density: 1 }, 1, { rate });
  // A late timer is made up for.
  expect(Math.max(...startsBySecond) / most).toBeCloseTo(1, 1);
});
