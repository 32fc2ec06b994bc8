// Servers that are broken or hostile get the right code and phase, and cost a bounded amount.

import { expect, test } from 'vitest';
import { getAuthMethods, probe, SshError, scan } from '../../dist/index.js';
import { converse, exchange, hostKey, kexInit, msg, startScripted, str, u32 } from '../support/scripted.js';
import { collect, freePort } from '../support/system.js';

const GEX = 'diffie-hellman-group-exchange-sha256';
const says = (text) => (peer) => peer.socket.end(Buffer.from(text, 'latin1'));
const flip = (bytes) => Buffer.concat([bytes.subarray(0, -1), Buffer.of(bytes.at(-1) ^ 1)]);
const failure = msg(51, 'publickey', false);
const altered = (change) => (peer) => peer.write(peer.seal(failure, (packet) => [change(packet), packet][1]));

/** Writes for as long as the client reads. */
const flood = (next) => async (peer) => {
  while (!peer.socket.destroyed) await new Promise((done) => peer.socket.write(next(peer), () => setImmediate(done)));
};
const packets = (...message) =>
  flood((peer) => Buffer.concat(Array.from({ length: 50 }, () => peer.seal(msg(...message)))));

const CASES = [
  ['speaks only SSH-1', says('SSH-1.5-old\n'), 'ssh1-only', 'version', /SSH-1.5-old/],
  ['speaks HTTP', says('HTTP/1.1 400 Bad Request\r\n\r\n'), 'not-ssh', 'version', /HTTP.*400 Bad/],
  ['speaks SMTP and waits', (peer) => peer.write('220 mail ESMTP\r\n'), 'not-ssh', 'version', /SMTP/],
  ['sends escape codes', says('\x1b[2J\x00\x9b'), 'not-ssh', 'version', /\\x1b\[2J\\x00\\x9b/],
  ['is penalising us', says('Not allowed at this time\r\n'), 'throttled', 'version', /Not allowed/],
  ['is past MaxStartups', says('Exceeded MaxStartups\r\n'), 'throttled', 'version', /MaxStartups/],
  ['closes at once', says(''), 'closed', 'version', /closed|lost/],
  ['is silent', () => {}, 'timeout', 'version', /timed out/],
  ['is silent after its version', (peer) => peer.write('SSH-2.0-x\r\n'), 'timeout', 'kex', /timed out/],
  ['floods lines', flood(() => 'line\r\n'.repeat(100)), 'not-ssh', 'version', /1024 lines/],
  ['sends a line without end', flood(() => 'x'.repeat(1000)), 'not-ssh', 'version', /8192 bytes/],
  [
    'trickles text for ever',
    (peer) => {
      const timer = setInterval(() => peer.write('x\r\n'), 20);
      peer.ended.then(() => clearInterval(timer));
    },
    'timeout',
    'version',
    /had sent "x/,
  ],
  ['signs wrongly', { signature: flip }, 'bad-signature', 'kex', /signature/],
  ['signs with another key', { key: { ...hostKey(), blob: hostKey().blob } }, 'bad-signature', 'kex', /signature/],
  ['sends an empty signature', { signature: () => Buffer.alloc(0) }, 'bad-signature', 'kex', /signature/],
  ['sends a key of another type than agreed', { key: hostKey('rsa'), signAs: 'ssh-rsa' }, 'protocol', 'kex', /ssh-rsa/],
  ['forces a secret of zero', { share: Buffer.alloc(32) }, 'protocol', 'kex', /zero/],
  ['sends a short share', { share: Buffer.alloc(31, 9) }, 'protocol', 'kex', /invalid/],
  ['sends f = 1', { kex: GEX, share: Buffer.of(1) }, 'protocol', 'kex', /between 1 and p - 1/],
  ['picks a huge group', { kex: GEX, prime: Buffer.alloc(4096, 255) }, 'protocol', 'kex', /32768 bits/],
  [
    'sends a point that is not on the curve',
    async (peer) => {
      peer.write(Buffer.concat([Buffer.from('SSH-2.0-x\r\n'), peer.seal(kexInit({ kex: 'ecdh-sha2-nistp256' }))]));
      peer.send(31, str(hostKey().blob), str(Buffer.alloc(65, 4)), 'signature');
    },
    'protocol',
    'kex',
    /invalid/,
  ],
  [
    'sends a packet before a strict KEXINIT',
    { strict: true, afterVersion: (peer) => peer.send(2, '') },
    'protocol',
    'kex',
    /strict/,
  ],
  [
    'sends a packet within a strict kex',
    { strict: true, beforeNewKeys: (peer) => peer.send(2, '') },
    'protocol',
    'kex',
    /strict/,
  ],
  [
    'sends a list before keys',
    { afterKexInit: (peer) => peer.write(peer.seal(failure)) },
    'protocol',
    'kex',
    /message 51/,
  ],
  ['sends success before its NEWKEYS', { beforeNewKeys: (peer) => peer.send(52) }, 'protocol', 'kex', /message 52/],
  ['skips the exchange', { afterKexInit: (peer) => peer.send(21) }, 'protocol', 'kex', /message 21/],
  ['claims 4 GB', { afterVersion: (peer) => peer.write(Buffer.alloc(8, 255)) }, 'protocol', 'kex', /length/],
  ['claims no length', { afterVersion: (peer) => peer.write(Buffer.alloc(8)) }, 'protocol', 'kex', /length/],
  [
    'cuts KEXINIT short',
    { afterVersion: (peer) => peer.write(peer.seal(kexInit().subarray(0, 50))) },
    'protocol',
    'kex',
    /truncated/,
  ],
  ['cuts its reply short', { reply: (payload) => payload.subarray(0, -9) }, 'protocol', 'kex', /truncated/],
  ['has no method in common', { kex: 'quantum-magic' }, 'no-common-algorithm', 'kex', /kex.*quantum-magic/],
  ['has no cipher in common', { cipher: 'rot13' }, 'no-common-algorithm', 'kex', /cipher.*rot13/],
  ['floods IGNORE in the clear', { afterVersion: packets(2, '') }, 'protocol', 'kex', /floods/],
  ['has a bad MAC', { answer: (peer) => peer.write(flip(peer.seal(failure))) }, 'protocol', 'userauth', /MAC/],
  [
    'has a bad GCM tag',
    { cipher: 'aes128-gcm@openssh.com', answer: (peer) => peer.write(flip(peer.seal(failure))) },
    'protocol',
    'userauth',
    /MAC/,
  ],
  ['pads too much', { answer: altered((packet) => packet.writeUInt8(200, 4)) }, 'protocol', 'userauth', /padding/],
  ['pads too little', { answer: altered((packet) => packet.writeUInt8(0, 4)) }, 'protocol', 'userauth', /padding/],
  ['cuts its list short', { answer: (peer) => peer.send(51, u32(1000)) }, 'protocol', 'userauth', /truncated/],
  ['claims a billion extensions', { answer: (peer) => peer.send(7, 1e9) }, 'protocol', 'userauth', /limit/],
  ['floods banners', { answer: packets(53, 'x'.repeat(30_000), '') }, 'protocol', 'userauth', /floods/],
  ['floods unknown messages', { answer: packets(199) }, 'protocol', 'userauth', /floods/],
  [
    'rekeys for ever',
    {
      async answer(peer) {
        for (;;) await exchange(peer);
      },
    },
    'protocol',
    'userauth',
    /floods/,
  ],
  [
    'changes its key in a rekey',
    { answer: (peer) => exchange(peer, { key: hostKey() }) },
    'host-key-mismatch',
    'userauth',
    /rekey/,
  ],
  [
    'disconnects with no language',
    { answer: (peer) => peer.send(1, 2, 'go\x1baway') },
    'disconnected',
    'userauth',
    /go\\x1baway/,
  ],
];

test.concurrent.for(CASES)('a server that %s', async ([, script, code, phase, message], { expect }) => {
  const server = await startScripted(script);
  const waits = code === 'timeout' || message.source === 'SMTP';
  const record = await probe(server.target, { timeout: waits ? 1000 : 60_000 });
  expect(record).toMatchObject({
    status: 'error',
    methods: null,
    error: { code, phase, message: expect.stringMatching(message) },
  });
  expect(JSON.stringify(record).length).toBeLessThan(100_000);
  await server.peers[0].ended;
});

test('an unproved host key is not recorded', async () => {
  expect((await probe((await startScripted({ signature: flip })).target)).hostKey).toBeNull();
});

test('a reset at any byte is "closed"', async () => {
  let cut;
  const { target } = await startScripted((peer) => {
    let left = cut;
    peer.write = (bytes) => {
      if (left < 0) return;
      const part = bytes.subarray(0, left);
      left -= bytes.length;
      peer.socket.write(part, left < 0 ? () => peer.socket.resetAndDestroy() : undefined);
    };
    converse(peer);
  });
  for (cut = 0; ; cut++) {
    const { error } = await probe(target);
    if (!error) break;
    expect(error.code, `at byte ${cut}`).toBe('closed');
  }
  expect(cut).toBeGreaterThan(500);
});

test('the others go on beside all of them', async () => {
  const broken = await Promise.all(CASES.map(([, script]) => startScripted(script)));
  const { target } = await startScripted();
  const records = await collect(
    scan(
      broken.flatMap((server) => [server.target, target]),
      { timeout: 3000 },
    ),
  );
  expect(records).toHaveLength(2 * CASES.length);
  expect(records.filter(({ status }) => status === 'ok').map((record) => record.target)).toEqual(
    CASES.map(() => target),
  );
});

test('getAuthMethods throws what the record would hold', async () => {
  const error = await getAuthMethods(`127.0.0.1:${await freePort()}`).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SshError);
  expect(error).toMatchObject({ code: 'refused', phase: 'connect' });
});

test('an abort ends a probe and closes its socket', async () => {
  const controller = new AbortController();
  const server = await startScripted(() => controller.abort());
  expect((await probe(server.target, { signal: controller.signal })).error.code).toBe('aborted');
  await server.peers[0].ended;
});

test('a key exchange that we reject ends with DISCONNECT, reason 3', async () => {
  const { target, peers } = await startScripted({ share: Buffer.alloc(32) });
  await probe(target);
  await peers[0].ended;
  expect([...peers[0].received.at(-1).subarray(0, 5)]).toEqual([1, 0, 0, 0, 3]);
});
