// No scan may get its own address refused by OpenSSH.

import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { probe, scan } from '../../dist/index.js';
import { Pacer, paced } from '../../dist/probe/pacing.js';
import { ThrottledError } from '../../dist/transport/version.js';
import { describeWith } from '../support/needs.js';
import { startScripted } from '../support/scripted.js';
import { startOpenSsh } from '../support/servers.js';
import { collect, freePort, makeKey } from '../support/system.js';

describe('on a simulated clock', () => {
  afterEach(() => vi.useRealTimers());

  /** Enters all at once, and gives the second at which each was let through. */
  async function secondsOf(connections) {
    vi.useFakeTimers();
    const [pacer, zero] = [new Pacer(), performance.now()];
    const all = connections.map(async ({ place = 'a', software = 'OpenSSH_9.8', key = 1, fault, asks = true }) => {
      const version = software && `SSH-2.0-${software}`;
      const ticket = pacer.enter(place, asks);
      await ticket.turn;
      const server = { version, hostKey: version && { blob: Uint8Array.of(key) } };
      await pacer.identify(ticket, server);
      const second = Math.floor((performance.now() - zero) / 5000) * 5;
      pacer.leave(ticket, server, fault, asks ? () => !fault : undefined);
      return second;
    });
    await vi.advanceTimersByTimeAsync(200_000);
    expect(vi.getTimerCount()).toBe(0);
    return Promise.all(all);
  }

  const throttled = (message) => ({ software: null, fault: new ThrottledError(message) });
  test.each([
    ['OpenSSH 9.7', () => ({ software: 'OpenSSH_9.7p1' }), [0, 0, 0, 0, 0]],
    ['Dropbear', () => ({ software: 'dropbear_2022.83' }), [0, 0, 0, 0, 0]],
    ['OpenSSH 9.8', () => ({}), [0, 0, 5, 10, 15]],
    ['OpenSSH for Windows', () => ({ software: 'OpenSSH_for_Windows_10.0' }), [0, 0, 5, 10, 15]],
    ['one that hangs up', () => ({ fault: { code: 'closed' } }), [0, 5, 15, 25]],
    ['further keys', (n) => ({ asks: n === 0, key: n }), [...Array(15).fill(0), 5]],
    ['listeners with one key', (place) => ({ place }), [0, 0, 5, 10, 15]],
    ['listeners with their own keys', (place) => ({ place, key: place }), [0, 0, 0, 0, 0]],
    ['two users at listeners with one key', (n) => ({ place: n % 2 }), [0, 0, 5, 10]],
    ['nine clones', (place) => ({ place }), Array(9).fill(0)],
    ['a full server', () => throttled('Exceeded MaxStartups'), [0, 5, 10]],
    ['a penalty', () => throttled('Not allowed at this time'), [0, 25, 50]],
  ])('connections to %s', async (_, connection, expected) => {
    expect(await secondsOf(expected.map((_, n) => connection(n)))).toEqual(expected);
  });

  test.each([
    ['OpenSSH_9.7', 'uuuu', [0, 0, 0, 0]],
    ['OpenSSH_10.0', 'uukkk', [0, 0, 0, 0, 0]],
    ['OpenSSH_10.0', 'uukuu', [0, 0, 0, 6, 11]],
    ['OpenSSH_10.0', 'rr', [0, 5]],
  ])('a single probe of %s, with connections %s (user, key only, refused)', async (software, kinds, expected) => {
    vi.useFakeTimers();
    const [zero, seconds] = [performance.now(), []];
    const connect = paced(async () => {
      seconds.push(Math.floor((performance.now() - zero) / 1000));
      return { session: { transport: { facts: { version: `SSH-2.0-${software}`, hostKey: {} } } } };
    });
    for (const kind of kinds) connect({}, null, kind === 'k' ? undefined : () => kind === 'u');
    await vi.runAllTimersAsync();
    expect(seconds).toEqual(expected);
  });
});

test.concurrent('the second connection of a probe is charged', async () => {
  const arrivals = [];
  const { target } = await startScripted({
    version: 'SSH-2.0-OpenSSH_10.0',
    beforeVersion: () => void arrivals.push(Date.now()),
    cipher: 'aes128-ctr,aes128-gcm@openssh.com',
    mac: 'umac-64@openssh.com',
  });
  await collect(scan([target, target]));
  expect(arrivals).toHaveLength(4);
  expect(arrivals[3] - arrivals[0]).toBeGreaterThan(1900); // 1 + 1 + 5 s, less the 5 s that may be outstanding.;
});

describeWith('openssh-10', 'OpenSSH 10 with its penalties', () => {
  /** `noauth:5` is what an unknown user costs since 10.3. */
  const start = (config, settings, noauth = 5) =>
    startOpenSsh([`PerSourcePenalties noauth:${noauth}`, 'LogLevel VERBOSE', ...config], { ten: true, ...settings });
  const LOCKED = /activating|drop connection/;

  test.concurrent('locks out a scan that is not paced, and a retry outlasts the penalty', async ({ expect }) => {
    const server = await start([]);
    await collect(scan([server.target], { user: [...'abcd'], pacing: false }));
    await expect.poll(server.log, { timeout: 10_000 }).toMatch(LOCKED);
    const [record] = await collect(scan([server.target], { retries: 1 }));
    expect([record.status, server.log().match(/drop connection/g)?.length]).toEqual(['ok', 1]);
  });

  test.concurrent.for([
    ['several users', { user: [...'abcde'] }],
    ['two ports', { ports: 2, user: [...'abc'] }],
    ['five addresses', { addresses: 5 }],
    [
      'RefuseConnection on two addresses',
      { addresses: 2, user: [...'ab'], match: ['Match All', 'RefuseConnection yes'] },
    ],
    ['RefuseConnection for some users', { user: [...'abcd'], match: ['Match User b,c', 'RefuseConnection yes'] }],
    ['every key', { user: [...'ab'], allKeys: true, types: ['ed25519', 'ecdsa', 'rsa-2048'] }],
  ])('lets a paced scan be: %s', async ([_, settings], { expect }) => {
    const { ports = 1, addresses = 1, match, types = ['ed25519'], ...options } = settings;
    const others = [];
    for (let n = 1; n < Math.max(ports, addresses); n++)
      others.push(`127.0.0.${addresses > 1 ? n + 1 : 1}:${await freePort()}`);
    const hostKeys = types.map((type) => makeKey(type));
    const server = await start(
      others.map((place) => `ListenAddress ${place}`),
      { match, hostKeys },
      options.allKeys ? 1 : 5,
    );
    await expect.poll(() => server.log().match(/Server listening/g).length).toBe(others.length + 1);

    const records = await collect(scan([server.target, ...others], options));
    expect(records.filter(({ hostKey }) => hostKey)).toHaveLength((others.length + 1) * (options.user?.length ?? 1));
    expect(server.log().match(/Connection from/g)).toHaveLength(records.length * types.length);
    expect(server.log()).toMatch(/srclimit_penalise/);
    expect(server.log()).not.toMatch(LOCKED);
    await sleep(500); // For the last connection to be charged.
    expect((await probe(server.target)).hostKey).not.toBeNull();
  });
});
