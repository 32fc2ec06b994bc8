import { describe, expect, test } from 'vitest';
import { getAuthMethods, probe } from '../../dist/index.js';
import { startEmbedded } from '../../examples/servers.js';
import { describeWith } from '../support/needs.js';
import {
  sshArguments,
  startAsyncSsh,
  startDropbear,
  startOpenSsh,
  startParamiko,
  startTinySsh,
} from '../support/servers.js';
import { execute, later, sshprobe } from '../support/system.js';

async function methodsBySsh({ port }, user = 'root') {
  const { stderr } = await execute('ssh', ['-v', ...sshArguments(port, user), 'true']);
  return /Authentications that can continue: ?(.*)/.exec(stderr)[1].split(',').filter(Boolean);
}

describe('the embedded ssh2 server', () => {
  test.each([[['publickey', 'password']], [['keyboard-interactive']], [['none']]])('offers %j', async (methods) => {
    const server = await startEmbedded({ methods });
    later(server.close);
    expect(await getAuthMethods('127.0.0.1', { port: server.port })).toEqual(methods);
  });
});

describeWith('openssh', 'OpenSSH gives us the list that it gives ssh -v', () => {
  const noPasswords = ['PasswordAuthentication no', 'KbdInteractiveAuthentication no'];
  test.each([
    ['with its defaults', [], ['publickey', 'password', 'keyboard-interactive']],
    ['with keys only', noPasswords, ['publickey']],
    ['with AuthenticationMethods', ['AuthenticationMethods publickey,password'], ['publickey']],
    ['with no methods at all', [...noPasswords, 'PubkeyAuthentication no'], []],
  ])('%s', async (_, config, expected) => {
    const server = await startOpenSsh(config);
    expect(await methodsBySsh(server)).toEqual(expected);
    expect(await getAuthMethods(server.target)).toEqual(expected);
  });

  test('for each user of a Match block', async () => {
    const server = await startOpenSsh(noPasswords, { match: ['Match User nobody', 'PasswordAuthentication yes'] });
    expect(await getAuthMethods(`nobody@${server.target}`)).toEqual(['publickey', 'password']);
    for (const user of ['root', 'nobody']) {
      expect(await getAuthMethods(server.target, { user })).toEqual(await methodsBySsh(server, user));
    }
  });

  test('on standard output, for a target on standard input', async () => {
    const server = await startOpenSsh();
    const { stdout, stderr, status } = await sshprobe([], { input: `${server.target}\n` });
    expect(stdout).toBe(`${[server.target, ...(await methodsBySsh(server))].join('\t')}\n`);
    expect([stderr, status]).toEqual(['', 0]);
  });

  test('in a whole record', async () => {
    const { target, port, hostKey } = await startOpenSsh(noPasswords);
    expect(await probe(target)).toMatchObject({
      ...{ schema: 1, target, host: '127.0.0.1', address: '127.0.0.1', port, user: 'root', status: 'ok' },
      ...{ methods: ['publickey'], partialSuccess: false, error: null, preamble: [], banner: null, prompts: null },
      version: expect.stringMatching(/^SSH-2.0-OpenSSH_/),
      hostKey: { type: 'ssh-ed25519', bits: 256, fingerprint: hostKey },
      negotiated: {
        kex: 'curve25519-sha256',
        hostKey: 'ssh-ed25519',
        cipher: 'aes128-ctr',
        mac: 'hmac-sha2-256',
        strictKex: true,
      },
      offered: { hostKey: ['ssh-ed25519'], compression: ['none', 'zlib@openssh.com'] },
      extensions: { 'server-sig-algs': expect.stringContaining('rsa-sha2-512') },
    });
  });
});

describeWith(['openssh', 'pam'], 'OpenSSH with PAM', () => {
  test('still asks for the password with PasswordAuthentication no, which --prompts finds', async () => {
    const { target } = await startOpenSsh(['UsePAM yes', 'PasswordAuthentication no']);
    const record = await probe(target, { prompts: true });
    expect(record.prompts).toEqual([{ text: 'Password: ', echo: false }]);
    expect(record.findings).toContain('password-prompt');
    expect((await sshprobe([target, '--deny', 'password'])).status).toBe(0);
    expect((await sshprobe([target, '--deny', 'password', '--prompts'])).status).toBe(1);
  });
});

describeWith(['dropbear', 'ssh'], 'Dropbear', () => {
  test.each([
    [[], ['publickey', 'password']],
    [['-s'], ['publickey']],
  ])('with the flags %j offers %j', async (flags, expected) => {
    const server = await startDropbear(flags);
    expect(await probe(server.target)).toMatchObject({ methods: expected, hostKey: { fingerprint: server.hostKey } });
    expect(await methodsBySsh(server)).toEqual(expected);
  });
});

describeWith('tinysshd', 'TinySSH', () => {
  test('answers over ChaCha20-Poly1305', async () => {
    expect(await probe((await startTinySsh()).target)).toMatchObject({
      methods: ['publickey'],
      negotiated: { cipher: 'chacha20-poly1305@openssh.com', mac: null },
    });
  });
});

describeWith('asyncssh', 'AsyncSSH', () => {
  test('gives each user their list, a banner, or entry', async () => {
    const { target } = await startAsyncSsh();
    expect(await probe(`banner@${target}`)).toMatchObject({ methods: ['password'], banner: 'Welcome\n' });
    expect(await probe(`open@${target}`)).toMatchObject({
      methods: ['none'],
      findings: expect.arrayContaining(['none']),
    });
    expect((await probe(`questions@${target}`, { prompts: true })).prompts).toEqual([
      { text: 'Name: ', echo: true },
      { text: 'Secret: ', echo: false },
    ]);
  });
});

describeWith('paramiko', 'Paramiko', () => {
  test('gives its list in its own order', async () => {
    const { target } = await startParamiko(['password', 'hostbased', 'publickey']);
    expect(await probe(target)).toMatchObject({
      methods: ['password', 'hostbased', 'publickey'],
      hostKey: { bits: 2048 },
    });
  });
});
