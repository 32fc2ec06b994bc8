// A runtime whose cryptography refuses, errs or dawdles. None of that may be blamed on a server, or end a scan.

import crypto from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, expect, test, vi } from 'vitest';
import { nodeCrypto } from '../../dist/crypto/node.js';
import { probe, scan } from '../../dist/index.js';
import { nodePlatform } from '../../dist/node/platform.js';
import * as portable from '../../dist/portable.js';
import { probeText } from '../../dist/probe/probe.js';
import { startWithOnly } from '../support/algorithms.js';
import { dial } from '../support/dial.js';
import { describeWith } from '../support/needs.js';
import { msg, startScripted } from '../support/scripted.js';
import { startOpenSsh, startWithKey } from '../support/servers.js';
import { collect, execute, makeKey, ROOT } from '../support/system.js';

const { subtle } = globalThis.crypto;
const refuse = () => {
  throw new Error('forbidden\x1b by policy');
};
const unsupported = (what) => ({
  code: 'unsupported',
  phase: 'kex',
  message: `this runtime failed at ${what}: forbidden\\x1b by policy`,
});
const probeWith = async (primitives, target) =>
  (await probeText({ ...nodePlatform({}), crypto: { ...nodeCrypto, ...primitives } }, target, {})).record;

afterEach(() => vi.restoreAllMocks());

describeWith('openssh-9.2', 'where a primitive throws', () => {
  test.each([
    ['x25519', 'kex', 'curve25519-sha256'],
    ['ecdh', 'kex', 'ecdh-sha2-nistp521'],
    ['sntrup761', 'kex', 'sntrup761x25519-sha512@openssh.com'],
    ['modPow', 'kex', 'diffie-hellman-group-exchange-sha256'],
    ['ed25519Verify', 'hostKey', 'ssh-ed25519'],
    ['ecdsaVerify', 'hostKey', 'ecdsa-sha2-nistp384'],
    ['aesCbc', 'cipher', 'aes192-cbc', 'aes192-cbc with hmac-sha2-256'],
    ['aesGcm', 'cipher', 'aes256-gcm@openssh.com'],
    ['poly1305', 'cipher', 'chacha20-poly1305@openssh.com'],
    ['hmac', 'mac', 'hmac-md5', 'aes128-ctr with hmac-md5'],
  ])('%s: the record names the algorithm and the cause', async (primitive, category, name, what = name) => {
    const { target } = await startWithOnly(name, category);
    expect(await probeWith({ [primitive]: refuse }, target)).toMatchObject({
      error: unsupported(what),
      offered: { [category]: expect.arrayContaining([name]) },
    });
  });

  test('a share that cannot agree is not held against the server', async () => {
    const ecdh = async (curve) => ({ ...(await nodeCrypto.ecdh(curve)), agree: async () => refuse() });
    const { target } = await startWithOnly('ecdh-sha2-nistp256', 'kex');
    expect((await probeWith({ ecdh }, target)).error).toEqual(unsupported('ecdh-sha2-nistp256'));
  });

  test('a second connection goes round a curve, if the server has another way', async () => {
    const config = ['KexAlgorithms ecdh-sha2-nistp521,diffie-hellman-group14-sha256'];
    const { target } = await startOpenSsh(config, { hostKeys: [makeKey('ecdsa'), makeKey('rsa-2048')] });
    expect(await probeWith({ ecdh: refuse, ecdsaVerify: refuse }, target)).toMatchObject({
      status: 'ok',
      negotiated: { kex: 'diffie-hellman-group14-sha256', hostKey: 'rsa-sha2-512' },
    });
  });

  test('a scan goes on to the next host', async () => {
    const servers = [await startWithOnly('ecdh-sha2-nistp384', 'kex'), await startScripted()];
    vi.spyOn(crypto, 'createECDH').mockImplementation(refuse);
    vi.spyOn(subtle, 'generateKey').mockImplementation(refuse);
    const records = await collect(
      scan(
        servers.map(({ target }) => target),
        { concurrency: 1 },
      ),
    );
    expect(records.map(({ error }) => error)).toEqual([unsupported('ecdh-sha2-nistp384'), null]);
  });

  test.each([
    ['throws', refuse],
    ['says no', (...args) => (args[4] ? args[4](null, false) : false)],
  ])('a system that forbids SHA-1 signatures, and %s, still has them checked', async (_, verify) => {
    const { target } = await startWithOnly('ssh-rsa', 'hostKey');
    const refused = vi.spyOn(crypto, 'verify').mockImplementation(verify);
    expect(await probe(target)).toMatchObject({ status: 'ok', negotiated: { hostKey: 'ssh-rsa' } });
    expect(refused).toHaveBeenCalledOnce();
  });
});

describeWith('openssh', 'in a new process, a login', () => {
  /** `prepare` runs first, and adds to the set `used`. Gives that set, and the output of a command. */
  async function loginAfter(prepare, entry, cipher) {
    const server = await startWithKey([`Ciphers ${cipher}`, 'KexAlgorithms curve25519-sha256']);
    const script = `import crypto from 'node:crypto';
      import { dial } from './test/support/dial.js';
      const used = new Set();
      (${prepare})(crypto, used);
      const { run } = await import('./dist/${entry}.js');
      const { stdout } = await run('${server.login}', 'echo hi', { ...${JSON.stringify(server.options)}, dial });
      console.log([...used].sort().join(), stdout.trim());`;
    const { stdout, stderr } = await execute(process.execPath, ['--input-type=module'], { cwd: ROOT, input: script });
    return stdout || stderr;
  }

  test('passes over what node:crypto refuses, as in a FIPS build', async () => {
    const prepare = (native, used) => {
      for (const name of ['diffieHellman', 'verify', 'sign', 'createCipheriv']) {
        native[name] = () => {
          used.add(name);
          throw new Error('unsupported');
        };
      }
    };
    const outcome = await loginAfter(prepare, 'index', 'chacha20-poly1305@openssh.com');
    expect(outcome).toBe('createCipheriv,diffieHellman,sign,verify hi\n');
  });

  test('passes over what WebCrypto gets wrong', async () => {
    const prepare = (native, used) => {
      for (const name of ['deriveBits', 'verify', 'sign', 'encrypt']) {
        native.webcrypto.subtle[name] = async () => {
          if (used.has(name) && name !== 'deriveBits' && name !== 'verify') used.add('again');
          used.add(name);
          return name === 'verify' ? false : new Uint8Array(32).fill(1).buffer;
        };
      }
    };
    expect(await loginAfter(prepare, 'portable', 'aes128-gcm@openssh.com')).toBe('deriveBits,encrypt,sign,verify hi\n');
  });
});

const GCM = { cipher: 'aes128-gcm@openssh.com' };
const LINES = Array.from({ length: 40 }, (_, i) => `line ${i}\n`);
const banners = (peer) => LINES.map((line) => peer.seal(msg(53, line, '')));

/** A probe of a server that sends `packets` in one write and hangs up, while WebCrypto finishes in another order. */
async function probeOutOfOrder(packets) {
  const { target } = await startScripted({ ...GCM, answer: (peer) => peer.socket.end(Buffer.concat(packets(peer))) });
  let calls = 0;
  for (const name of ['encrypt', 'decrypt']) {
    const real = subtle[name].bind(subtle);
    vi.spyOn(subtle, name).mockImplementation((...args) => real(...args).finally(() => sleep(12 - 4 * (calls++ % 4))));
  }
  const record = await portable.probe(target, { dial });
  expect(calls).toBeGreaterThan(20);
  return record;
}

test('packets that WebCrypto opens out of order are read in order, and before the end of the stream', async () => {
  const record = await probeOutOfOrder((peer) => [...banners(peer), peer.seal(msg(51, 'password', false))]);
  expect(record).toMatchObject({ methods: ['password'], banner: LINES.join('') });
});

test.each([
  ['has a bad MAC', 20],
  ['impossible packet length', 0],
])('all before a damaged packet is read, and nothing after it: %s', async (message, at) => {
  const record = await probeOutOfOrder((peer) => {
    const packets = [...banners(peer), peer.seal(msg(51, 'password', false))];
    packets[25][at] ^= 0x80;
    return packets;
  });
  expect(record).toMatchObject({
    error: { code: 'protocol', message: expect.stringContaining(message) },
    banner: LINES.slice(0, 25).join(''),
  });
});

test.each([
  ['encrypt', 'encryption'],
  ['decrypt', GCM.cipher],
])('a failure of WebCrypto to %s is no bad MAC, and no closed connection', async (name, what) => {
  const { target } = await startScripted(GCM);
  expect((await portable.probe(target, { dial })).status).toBe('ok');
  vi.spyOn(subtle, name).mockImplementation(refuse);
  expect((await portable.probe(target, { dial })).error).toMatchObject({
    ...unsupported(what),
    phase: expect.any(String),
  });
});
