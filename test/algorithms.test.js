// Each algorithm, against a real server that offers nothing else, with both providers.

import { beforeAll, expect, test } from 'vitest';
import { probe, run, scan } from '../dist/index.js';
import * as portable from '../dist/portable.js';
import { dial } from './support/dial.js';
import { describeWith } from './support/needs.js';
import { startOpenSsh, startWithKey } from './support/servers.js';
import { certify, collect, makeKey, sshprobe } from './support/system.js';

const etm = (names) => names.flatMap((name) => [name, `${name}-etm@openssh.com`]);
const dh = (names) => names.map((name) => `diffie-hellman-${name}`);
const aes = (mode) => [128, 192, 256].map((bits) => `aes${bits}-${mode}`);

const MODERN = {
  kex: [
    ...[
      'curve25519-sha256',
      'curve25519-sha256@libssh.org',
      ...[256, 384, 521].map((bits) => `ecdh-sha2-nistp${bits}`),
    ],
    ...dh(['group14-sha256', 'group16-sha512', 'group18-sha512', 'group-exchange-sha256']),
  ],
  cipher: [...aes('ctr'), 'aes128-gcm@openssh.com', 'aes256-gcm@openssh.com', 'chacha20-poly1305@openssh.com'],
  mac: etm(['hmac-sha2-256', 'hmac-sha2-512']),
  hostKey: ['ssh-ed25519', ...[256, 384, 521].map((bits) => `ecdsa-sha2-nistp${bits}`), 'rsa-sha2-256', 'rsa-sha2-512'],
};
const LEGACY = {
  kex: dh(['group1-sha1', 'group14-sha1', 'group-exchange-sha1']),
  cipher: [...aes('cbc'), '3des-cbc'],
  mac: etm(['hmac-sha1', 'hmac-sha1-96', 'hmac-md5', 'hmac-md5-96']),
  hostKey: ['ssh-rsa', 'ssh-dss'],
};
const SETTING = { kex: 'KexAlgorithms', cipher: 'Ciphers', mac: 'MACs', hostKey: 'HostKeyAlgorithms' };
const NODE_ONLY = ['3des-cbc'];
const cases = (table) => Object.entries(table).flatMap(([category, names]) => names.map((name) => [name, category]));

describeWith('openssh-9.2', 'a server with one algorithm', () => {
  let hostKeys;
  beforeAll(() => {
    hostKeys = ['ed25519', 'ecdsa-256', 'ecdsa-384', 'ecdsa-521', 'rsa-2048', 'dsa'].map((type) => makeKey(type));
  });

  async function check(name, category) {
    const config = [`${SETTING[category]} ${name}`, ...(category === 'mac' ? ['Ciphers aes128-ctr'] : [])];
    const server = await startWithKey(config, { hostKeys });
    const answer = { status: 'ok', negotiated: { [category]: name } };
    const record = await probe(server.target, { timeout: 30_000 });
    expect(record).toMatchObject(answer);
    expect(hostKeys.map((key) => key.fingerprint)).toContain(record.hostKey.fingerprint);
    const lacking = { error: { code: 'no-common-algorithm' } };
    expect(await portable.probe(server.target, { dial, timeout: 30_000 })).toMatchObject(
      NODE_ONLY.includes(name) ? lacking : answer,
    );
    return (more) => run(server.login, 'echo hi', { ...server.options, hostKey: record.hostKey.fingerprint, ...more });
  }

  test.each(cases(MODERN))('%s answers a probe and a login', async (name, category) => {
    const login = await check(name, category);
    expect((await login()).stdout).toBe('hi\n');
  });

  test.each(cases(LEGACY))('%s answers a probe, and a login only with legacy', async (name, category) => {
    const login = await check(name, category);
    await expect(login()).rejects.toMatchObject({
      code: 'no-common-algorithm',
      message: expect.stringContaining('legacy'),
    });
    expect((await login({ legacy: true })).stdout).toBe('hi\n');
  });

  test('only a host certificate', async () => {
    const key = makeKey();
    certify(makeKey(), key, '-h');
    const config = [`HostCertificate ${key.path}-cert.pub`, 'HostKeyAlgorithms ssh-ed25519-cert-v01@openssh.com'];
    const server = await startOpenSsh(config, { hostKeys: [key] });
    expect(await probe(server.target)).toMatchObject({ status: 'ok', hostKey: { fingerprint: key.fingerprint } });
  });

  test('only MACs that we lack, beside an AEAD cipher', async () => {
    const server = await startWithKey(['MACs umac-128-etm@openssh.com']);
    expect(await probe(server.target)).toMatchObject({ status: 'ok', negotiated: { mac: null } });
  });

  test('nothing in common: the error names the category and the record holds the lists', async () => {
    const server = await startOpenSsh(['Ciphers aes128-ctr', 'MACs umac-64@openssh.com']);
    expect(await probe(server.target)).toMatchObject({
      error: { code: 'no-common-algorithm', phase: 'kex', message: expect.stringContaining('no common MAC') },
      offered: { cipher: ['aes128-ctr'], mac: ['umac-64@openssh.com'] },
    });
  });
});

describeWith(['openssh-10', 'ssh-keygen'], 'OpenSSH 10', () => {
  test('with ML-KEM alone answers both providers', async () => {
    const { target } = await startOpenSsh(['KexAlgorithms mlkem768x25519-sha256'], { ten: true });
    for (const record of [await probe(target), await portable.probe(target, { dial })]) {
      expect(record).toMatchObject({ status: 'ok', negotiated: { kex: 'mlkem768x25519-sha256' } });
      expect(record.findings).not.toContain('no-post-quantum-kex');
    }
  });

  test('is probed with curve25519, and logged in to with ML-KEM', async () => {
    const server = await startWithKey([], { ten: true });
    const chosen = [];
    const onTrace = (event) => event.type === 'choice' && event.category.includes('kex') && chosen.push(event.chosen);
    await probe(server.target, { onTrace });
    expect((await run(server.login, 'echo hi', { ...server.options, onTrace })).stdout).toBe('hi\n');
    expect(chosen).toEqual(['curve25519-sha256', 'mlkem768x25519-sha256']);
  });

  test('with a penalty of 5 s never refuses a paced scan of seven users, and does refuse an unpaced one', async () => {
    const { target } = await startOpenSsh(['PerSourcePenalties noauth:5s'], { ten: true });
    const user = [...'abcdefg'];
    const { lines } = await sshprobe([target, '--user', user.join(), '--format', 'jsonl']);
    expect(lines.map((line) => JSON.parse(line).status)).toEqual(user.map(() => 'ok'));
    const unpaced = await collect(scan([target], { user, pacing: false, concurrency: 1 }));
    expect(unpaced.at(-1).error).toMatchObject({ code: 'throttled', phase: 'version' });
  });
});
