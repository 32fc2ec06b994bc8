// A slip in plain JavaScript is an error that names the argument, and nothing is sent for it.

import { Readable } from 'node:stream';
import { beforeAll, expect, test } from 'vitest';
import { connect, getAuthMethods, probe, run, runSync, scan } from '../../dist/index.js';
import * as portable from '../../dist/portable.js';
import { dial } from '../support/dial.js';
import { startScripted } from '../support/scripted.js';

const naming = (words) =>
  expect.objectContaining({ name: expect.stringMatching(/^(Type|Range)Error/), message: expect.stringMatching(words) });
const letIn = () => startScripted({ answer: (peer) => [peer.send(52), peer.expect(0)] });

let server;
beforeAll(async () => {
  server = await letIn();
});

test.each([
  [{ username: 'deploy' }, /username .* use user/],
  [{ privateKey: 'text' }, /use keys/],
  [{ keys: ['text'], passphrase: 'x' }, /passphrase .*\{ key, passphrase \}/],
  [{ host: 'db1' }, /host .* target/],
  [{ readyTimeout: 9 }, /use timeout/],
  [{ hostVerifier: 1 }, /use verifyHostKey/],
  [{ user: ['a'] }, /user must/],
  [{ password: 1234 }, /password must/],
  [{ legacy: 'false' }, /legacy must/],
  [{ signal: {} }, /signal must/],
  [{ stdin: 5 }, /stdin must/],
  [{ stdin: new ArrayBuffer(1) }, /stdin must/],
  [{ stdin: ['a', 5] }, /stdin must/],
  [{ stdin: null }, /stdin must/],
  [{ stdin: false }, /stdin must/],
  [{ stdin: new Map([['a', 'b']]) }, /stdin must/],
  [{ env: null }, /env must/],
  [{ pty: { cols: 120 } }, /use columns/],
  [{ maxOutput: -1 }, /maxOutput must/],
  [{ cwd: '' }, /cwd must/],
  [null, /options must/],
])('run with %j', async (options, words) => {
  await expect(run(server.target, 'x', options)).rejects.toEqual(naming(words));
  expect(() => runSync(server.target, 'x', options)).toThrow(naming(words));
  if (options) await expect(portable.run(server.target, 'x', { ...options, dial })).rejects.toEqual(naming(words));
  expect(server.peers).toEqual([]);
});

test('runSync takes no stream, and a probe no username', async () => {
  for (const stdin of [Readable.from(['a']), new ReadableStream(), (async function* () {})()])
    expect(() => runSync(server.target, 'cat > file', { stdin })).toThrow(naming('"stdin"'));
  const options = { username: 'deploy' };
  for (const call of [
    probe(server.target, options),
    getAuthMethods(server.target, options),
    scan([server.target], options).next(),
  ])
    await expect(call).rejects.toEqual(naming('use user'));
  await expect(connect({ host: 'db1' })).rejects.toEqual(naming('target must'));
  await expect(scan(5).next()).rejects.toEqual(naming('targets must'));
  expect(server.peers).toEqual([]);
});

test('options that other calls share are ignored, and so is an ssh2 name beside ours', async () => {
  const { target, port, hostKey } = await letIn();
  const shared = {
    hostKey,
    colour: 'red',
    onError: 'ignore',
    login: 'x',
    host: '127.0.0.1',
    port: String(port),
    username: 'a',
    user: 'a',
    timeout: '9000',
  };
  expect((await probe('127.0.0.1', shared)).user).toBe('a');
  const client = await connect(target, shared);
  expect(client.authenticatedWith).toEqual(['none']);
  await client.close();
});

test("a client's methods send nothing for a slip", async () => {
  const { target, hostKey, peers } = await letIn();
  const client = await connect(target, { hostKey, onTrace: false });
  const locked = new ReadableStream();
  locked.getReader();
  for (const [call, words] of [
    [() => client.forwardOut('db', '5432'), 'port must be a number'],
    [() => client.forwardOut('db', 65536), 'port must'],
    [() => client.forwardOut(5432), 'host must'],
    [() => client.forwardIn('', -1), 'port must'],
    [() => client.forwardLocal('db', '5432'), 'port must'],
    [() => client.forwardLocal('db', 5432, { localPort: 1.5 }), 'localPort must'],
    [() => client.exec('id', () => {}), 'options must'],
    [() => client.exec(null), 'command must'],
    [() => client.run(['ls', undefined]), 'command must'],
    [() => client.run([]), 'command must'],
    [() => client.shell({ cwd: '/' }), 'cwd cannot'],
    [() => client.openChannel('session', [-1]), 'data must'],
    [() => client.shell({ rows: 40, cols: 120 }), 'use pty'],
    [() => client.run('cat', { stdin: Readable.from(['a']).destroy() }), 'stdin must'],
    [() => client.run('cat', { stdin: locked }), 'stdin must'],
    [() => client.run(['echo', 'x'.repeat(300_000)]), 'command must be under'],
    [() => client.exec('id', { env: { A: 'x'.repeat(300_000) } }), 'env.A must be under'],
    [() => client.request('a', new Uint8Array(300_000)), 'data must be under'],
    [() => client.forwardLocal('db', 5432, { onError: 'log' }), 'onError must'],
    [() => client.openChannel(5), 'type must'],
    [() => client.request('a', [{}]), 'data must'],
  ])
    await expect(call()).rejects.toEqual(naming(words));
  await client.close();
  await peers[0].ended;
  expect(peers[0].received.filter(([number]) => number >= 80)).toEqual([]);
});
