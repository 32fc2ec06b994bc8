// The connection protocol, against a server that does the odd and the forbidden.

import { expect, test } from 'vitest';
import { connect, run } from '../dist/index.js';
import { exchange, fields, kexInit, startScripted, str } from './support/scripted.js';

/** A server that lets anyone in and then follows `script`. */
async function serve(script) {
  const server = await startScripted({ answer: (peer) => [peer.send(52), script(peer)] });
  return { ...server, options: { hostKey: server.hostKey } };
}

/** The same, from the point where it has started a command on channel 0. */
const serveCommand = (script, window = 1e6, maxPacket = 32768) =>
  serve(async (peer) => {
    await peer.expect(90);
    peer.send(91, 0, 7, window, maxPacket);
    await peer.expect(98);
    peer.send(99, 0);
    await script(peer);
  });

const [data, status, eof, close] = [(text) => [94, 0, text], [98, 0, 'exit-status', false, 5], [96, 0], [97, 0]];
const sends =
  (...messages) =>
  (peer) =>
    messages.map((message) => peer.send(...message));

test.each([
  ['the status after EOF', [data('a'), eof, status, close], { stdout: 'a', exitCode: 5 }],
  ['output after the status', [status, data('a'), [95, 0, 1, 'b'], close], { stdout: 'a', stderr: 'b', exitCode: 5 }],
  ['no status', [data('a'), eof, close], { stdout: 'a', exitCode: null, signal: null }],
  ['extended data of an unknown type', [[95, 0, 9, 'b'], close], { stdout: '', stderr: '' }],
])('a command may end with %s', async (_, messages, expected) => {
  const { target, options } = await serveCommand(sends(...messages));
  expect(await run(target, 'x', options)).toMatchObject(expected);
});

test.each([
  ['names an unknown channel', sends([94, 9, 'a']), /unknown channel 9/],
  ['confirms a channel twice', sends([91, 0, 7, 1, 1]), /unknown channel 0/],
  ['overruns the packet size', sends(data('a'.repeat(200_000))), /overran/],
  ['overruns the window', sends(...Array(80).fill(data('a'.repeat(32_000)))), /overran/],
])('a server that %s gets a protocol error', async (_, script, message) => {
  const { target, options } = await serveCommand(script);
  const client = await connect(target, options);
  await client.exec('x').catch(() => {});
  expect(await client.closed).toMatchObject({
    code: 'protocol',
    phase: 'connection',
    message: expect.stringMatching(message),
  });
});

test('a refused channel, a refused command and a packet size of 0 are told apart', async () => {
  const attempt = async (script) => {
    const { target, options } = await serve((peer) => peer.expect(90).then(() => script(peer)));
    return run(target, 'x', options).catch((error) => error);
  };
  expect(await attempt(sends([92, 0, 1, 'no\nway', '']))).toMatchObject({
    code: 'channel-open-failed',
    message: expect.stringMatching(/prohibited.*no\\nway/),
  });
  const refuse = (peer) => peer.send(91, 0, 7, 9, 9) && peer.expect(98).then(() => peer.send(100, 0));
  expect((await attempt(refuse)).code).toBe('request-failed');
  expect(await attempt(sends([91, 0, 7, 1000, 0]))).toMatchObject({
    code: 'protocol',
    message: expect.stringContaining('size of 0'),
  });
});

test('what is sent fits a window that is smaller than the packet size', async () => {
  const pieces = [];
  const script = async (peer) => {
    for (let payload = await peer.read(); payload[0] === 94; payload = await peer.read()) {
      pieces.push(String(fields(payload, 'us')[1]));
      peer.send(93, 0, 4);
    }
    peer.send(...close);
  };
  const { target, options } = await serveCommand(script, 4);
  await run(target, 'x', { ...options, stdin: '0123456789' });
  expect(pieces).toEqual(['0123', '4567', '89']);
});

test('requests and channels that we did not ask for are refused, in order', async () => {
  const server = await serveCommand(async (peer) => {
    await peer.expect(96);
    sends([80, 'keepalive@openssh.com', true], [80, 'quiet', false], [98, 0, 'keepalive@openssh.com', true])(peer);
    sends([90, 'x11', 3, 9, 9], [90, 'forwarded-tcpip', 4, 9, 9, 'h', 1, 'o', 2])(peer);
    const replies = [await peer.read(), await peer.read(), await peer.read(), await peer.read()];
    sends(data(replies.map(([number]) => number).join()), close)(peer);
  });
  expect((await run(server.target, 'x', server.options)).stdout).toBe('82,100,92,92');
});

test('replies to global requests are matched in order', async () => {
  const { target, options } = await serve(async (peer) => {
    for (const _ of 'abc') await peer.expect(80);
    sends([81, Buffer.of(1)], [82], [81, Buffer.of(3)])(peer);
  });
  const client = await connect(target, options);
  const replies = await Promise.allSettled([...'abc'].map((name) => client.request(name)));
  expect(replies.map(({ value, reason }) => value?.[0] ?? reason.code)).toEqual([1, 'request-failed', 3]);
  await client.close();
});

test('channel traffic is held from KEXINIT to NEWKEYS', async () => {
  const server = await serveCommand(async (peer) => {
    await peer.expect(94);
    const ours = kexInit();
    peer.write(peer.seal(ours));
    peer.send(93, 0, 100);
    await exchange(peer, {}, ours);
    await peer.expect(96);
    peer.send(...close);
  }, 1);
  await run(server.target, 'x', { ...server.options, stdin: 'ab' });
  expect(server.peers[0].received.map(([number]) => number).join()).toContain('94,20,30,21,94,96');
});

test('kill sends a signal', async () => {
  const { target, options } = await serveCommand(async (peer) => {
    sends([98, 0, 'exit-signal', false, str(fields(await peer.expect(98), 'usbs')[3]), false, '', ''], close)(peer);
  });
  const client = await connect(target, options);
  const command = await client.exec('x');
  command.kill('SIGINT');
  expect(await command.exited).toEqual({ exitCode: null, signal: 'INT' });
  await client.close();
});

test('our keepalives find a server that has gone silent', async () => {
  const server = await serve((peer) => peer.expect(0));
  const client = await connect(server.target, { ...server.options, keepalive: 50 });
  expect((await client.closed).code).toBe('timeout');
  await server.peers[0].ended;
  expect(server.peers[0].received.filter(([number]) => number === 80)).toHaveLength(3);
});

test('an abort closes the connection that run opened', async () => {
  const controller = new AbortController();
  const server = await serveCommand(() => controller.abort());
  await expect(run(server.target, 'x', { ...server.options, signal: controller.signal })).rejects.toMatchObject({
    code: 'aborted',
  });
  await server.peers[0].ended;
});

test('a reply that trails behind CLOSE does not end the connection', async () => {
  const { target, options } = await serveCommand(async (peer) => {
    sends(close, [100, 0])(peer);
    await peer.expect(80);
    peer.send(81, Buffer.of(1));
  });
  const client = await connect(target, options);
  await client.run('x');
  expect([...(await client.request('still-there'))]).toEqual([1]);
  await client.close();
});

test('closing a channel ends its reader without waiting for the server', async () => {
  const { target, options } = await serve((peer) => peer.expect(90).then(() => peer.send(91, 0, 7, 9, 9)));
  const client = await connect(target, options);
  const channel = await client.openChannel('session');
  const reading = channel.readable.getReader().read();
  channel.close();
  expect((await reading).done).toBe(true);
  await client.close();
});

test('replies cannot pile up behind a rekey that the server never finishes', async () => {
  const { target, options } = await serve((peer) => {
    peer.write(peer.seal(kexInit()));
    for (let i = 0; i < 20_000; i++) peer.send(80, 'x', true);
  });
  expect((await (await connect(target, options)).closed).code).toBe('protocol');
});

test('nothing follows our DISCONNECT, even if a rekey is due', async () => {
  const server = await serve((peer) => peer.expect(0));
  await (await connect(server.target, { ...server.options, rekeyBytes: 10 })).close();
  await server.peers[0].ended;
  expect(server.peers[0].received.at(-1)[0]).toBe(1);
});

test('a command or option of the wrong type is refused before anything is sent', async () => {
  const server = await serve(() => {});
  const attempt = (command, options) => run(server.target, command, { ...server.options, ...options });
  await expect(attempt(['id', '-u'])).rejects.toThrow(/one string/);
  for (const keys of ['text', [undefined], [{ key: undefined }]]) {
    await expect(attempt('x', { keys })).rejects.toThrow(/keys must be a list/);
  }
  for (const knownHosts of [Buffer.from('a b'), '/etc/known_hosts']) {
    await expect(attempt('x', { knownHosts })).rejects.toThrow(/knownHosts must be/);
  }
  expect(server.peers).toEqual([]);
  const client = await connect(server.target, server.options);
  await expect(client.exec(['id'])).rejects.toThrow(TypeError);
  await client.close();
});
