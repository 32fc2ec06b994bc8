// Commands and forwarding, against real servers.

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { connect, run, runSync, SshError } from '../dist/index.js';
import * as portable from '../dist/portable.js';
import { dial } from './support/dial.js';
import { describeWith } from './support/needs.js';
import { startAsyncSsh, startWithKey } from './support/servers.js';
import { execute, freePort, listen, ROOT } from './support/system.js';

const CIPHERS = [
  'aes128-ctr',
  'aes192-ctr',
  'aes256-ctr',
  'aes128-gcm@openssh.com',
  'aes256-gcm@openssh.com',
  'chacha20-poly1305@openssh.com',
  'aes256-cbc',
  '3des-cbc',
];

/** Sends random bytes through `cat`, and counts the key exchanges on the way. */
async function echo(runner, target, options, size) {
  const stdin = randomBytes(size);
  let exchanges = 0;
  const onTrace = ({ type }) => type === 'signature' && exchanges++;
  const { stdout, exitCode } = await runner(target, 'cat', { ...options, stdin, encoding: 'bytes', onTrace });
  expect([stdin.equals(stdout), exitCode]).toEqual([true, 0]);
  return exchanges;
}

describeWith('openssh', 'with OpenSSH', () => {
  let [server, client] = [];
  beforeAll(async () => {
    server = await startWithKey([
      'ClientAliveInterval 1',
      'ClientAliveCountMax 2',
      'MaxSessions 40',
      'Subsystem sftp internal-sftp',
    ]);
    client = await connect(server.login, server.options);
  });
  afterAll(() => client.close());

  test('run gives both streams, and tells an exit from a signal', async () => {
    const result = await client.run('cat; echo oops >&2; exit 7', { stdin: 'grüße' });
    expect(result).toEqual({ stdout: 'grüße', stderr: 'oops\n', exitCode: 7, signal: null });
    expect(await client.run('kill -KILL $$')).toMatchObject({ exitCode: null, signal: 'KILL' });
  });

  test('many commands run at once', async () => {
    const numbers = Array.from({ length: 30 }, (_, i) => `${i}\n`);
    const results = await Promise.all(numbers.map((stdin) => client.run('cat', { stdin })));
    expect(results.map(({ stdout }) => stdout)).toEqual(numbers);
  });

  test('a full stderr does not block stdout, and unread input is no fault', async () => {
    const result = await client.run('head -c 5000000 /dev/zero >&2; echo done', { stdin: new Uint8Array(9e6) });
    expect([result.stdout, result.stderr.length]).toEqual(['done\n', 5e6]);
  });

  test('a limit, a timeout and an abort each end one channel, and the client goes on', async () => {
    await expect(client.run('yes', { maxOutput: 1e5 })).rejects.toMatchObject({ code: 'output-limit' });
    await expect(client.run('sleep 3', { timeout: 100 })).rejects.toMatchObject({ code: 'timeout' });
    await expect(client.run('sleep 3', { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      code: 'aborted',
    });
    expect((await client.run('echo alive')).stdout).toBe('alive\n');
  });

  test('exec streams both ways', async () => {
    const command = await client.exec('cat');
    const [writer, reader] = [command.stdin.getWriter(), command.stdout.getReader()];
    await writer.write('ping');
    expect(Buffer.from((await reader.read()).value).toString()).toBe('ping');
    await writer.close();
    expect(await command.exited).toEqual({ exitCode: 0, signal: null });
  });

  test('a terminal and a subsystem are within reach, and a refusal is an error', async () => {
    const terminal = await client.openChannel('session');
    await terminal.request('pty-req', ['vt100', 91, 33, 0, 0, '']);
    await terminal.request('exec', ['stty size']);
    expect(await text(terminal.readable)).toBe('33 91\r\n');

    const sftp = await client.openChannel('session');
    await expect(sftp.request('subsystem', ['nothing'])).rejects.toMatchObject({ code: 'request-failed' });
    await sftp.request('subsystem', ['sftp']);
    await sftp.writable.getWriter().write(Uint8Array.of(0, 0, 0, 5, 1, 0, 0, 0, 3));
    expect([...(await sftp.readable.getReader().read()).value.subarray(4, 9)]).toEqual([2, 0, 0, 0, 3]);
    sftp.close();
    await expect(client.openChannel('nothing')).rejects.toMatchObject({ code: 'channel-open-failed' });
    await expect(client.request('nothing')).rejects.toMatchObject({ code: 'request-failed' });
  });

  test("the server's keepalives are answered", async () => {
    await sleep(3500);
    expect((await client.run('sleep 3.5; echo still')).stdout).toBe('still\n');
  });

  test('forwardOut reaches a port, or gives the reason why not', async () => {
    const { port } = await listen((socket) => socket.pipe(socket));
    const { readable, writable } = await client.forwardOut('127.0.0.1', port);
    const [reply] = await Promise.all([text(readable), new Blob(['there and back']).stream().pipeTo(writable)]);
    expect(reply).toBe('there and back');
    await expect(client.forwardOut('127.0.0.1', await freePort())).rejects.toThrow(/connect failed.*refused/);
  });

  test('forwardIn hands over each connection until it is closed', async () => {
    const listener = await client.forwardIn('127.0.0.1', 0);
    const serving = (async () => {
      for await (const { readable, writable } of listener) await readable.pipeTo(writable);
    })();
    for (const word of ['one', 'two']) expect(await text(connectTcp(listener.port, '127.0.0.1').end(word))).toBe(word);
    await listener.close();
    await serving;
    expect((await once(connectTcp(listener.port, '127.0.0.1'), 'error'))[0].code).toBe('ECONNREFUSED');
  });

  test('a lost connection rejects all that is pending', async () => {
    const doomed = await connect(server.login, server.options);
    const command = await doomed.exec('cat');
    const pending = [command.exited, text(command.stdout), doomed.run('kill -KILL $PPID; sleep 1')];
    expect((await Promise.allSettled(pending)).map(({ reason }) => reason.code)).toEqual([
      'closed',
      'closed',
      'closed',
    ]);
    expect((await doomed.closed).code).toBe('closed');
    await expect(doomed.run('true')).rejects.toMatchObject({ code: 'closed' });
  });

  test('runSync blocks, throws the same errors, and honours its timeout', () => {
    const result = runSync(server.login, 'cat; exit 2', { ...server.options, stdin: 'sync' });
    expect(result).toEqual({ stdout: 'sync', stderr: '', exitCode: 2, signal: null });
    expect(() => runSync(server.login, 'true', { knownHosts: '' })).toThrow(SshError);
    expect(() => runSync(server.login, 'sleep 5', { ...server.options, timeout: 700 })).toThrow(/timed out/);
    expect(() => runSync(server.login, 'true', { password: () => '' })).toThrow(/function/);
  });

  test.each(['read', 'write'])('back-pressure bounds the memory while we %s 2 GB', async (direction) => {
    const args = [join(ROOT, 'test/support/transfer.js'), direction, server.login, JSON.stringify(server.options)];
    const { bytes, megabytes } = JSON.parse((await execute(process.execPath, args)).stdout);
    expect(bytes).toBe(2 ** 31);
    expect(megabytes).toBeLessThan(150);
  });

  test('we rekey by ourselves in mid-transfer', async () => {
    expect(await echo(run, server.login, { ...server.options, rekeyBytes: 500_000 }, 8e6)).toBeGreaterThan(2);
  });

  test.each(CIPHERS)('no byte is lost when the server rekeys, in %s', async (cipher) => {
    const { login, options } = await startWithKey(['RekeyLimit 1M', 'ClientAliveInterval 1', `Ciphers ${cipher}`]);
    expect(await echo(run, login, { ...options, legacy: true }, 6e6)).toBeGreaterThan(2);
    if (cipher !== '3des-cbc')
      expect(await echo(portable.run, login, { ...options, legacy: true, dial }, 2e6)).toBeGreaterThan(1);
  });
});

describeWith('asyncssh', 'with AsyncSSH', () => {
  test('commands end as the server says, and rekeying from both sides loses nothing', async () => {
    const { target, hostKey } = await startAsyncSsh({ options: { rekey_bytes: 1_000_000 } });
    const options = { hostKey, password: 'secret' };
    expect(await run(target, 'it', options)).toEqual({ stdout: 'ran it', stderr: 'note', exitCode: 3, signal: null });
    expect(await run(target, 'die', options)).toMatchObject({ exitCode: null, signal: 'KILL' });
    expect(await echo(run, target, options, 8e6)).toBeGreaterThan(2);
    expect(await echo(run, target, { ...options, rekeyBytes: 700_000 }, 8e6)).toBeGreaterThan(2);
  });
});
