import fc from 'fast-check';
import { expect, test } from 'vitest';
import { nodeCrypto } from '../../dist/crypto/node.js';
import { portableCrypto } from '../../dist/crypto/portable.js';
import * as codec from '../../dist/wire/codec.js';
import { PROPERTIES } from '../support/properties.js';
import { readRecording, replay } from '../support/replay.js';

fc.configureGlobal({ seed: 4253, numRuns: 150 });

test.each(Object.entries(PROPERTIES))('%s', (_, property) => fc.assert(property));

test('codecs round-trip, and their byte ranges tile the encoding', () => {
  const text = fc.string({ unit: 'binary' });
  const values = {
    byte: fc.nat(255),
    boolean: fc.boolean(),
    uint32: fc.nat(2 ** 32 - 1),
    uint64: fc.bigInt(0n, 2n ** 64n - 1n),
    string: fc.uint8Array(),
    text,
    nameList: fc.array(fc.stringMatching(/^[\w@.-]+$/)),
    mpint: fc.uint8Array().filter((digits) => digits[0] !== 0),
  };
  const layout = Object.fromEntries(Object.entries(codec).filter(([name]) => name in values));
  fc.assert(
    fc.property(fc.record(values, { noNullPrototype: true }), (given) => {
      const bytes = new Uint8Array(codec.encode(layout, given));
      expect(codec.decode(layout, bytes, 'test')).toEqual(given);
      const ranges = codec.locateFields(layout, bytes);
      expect([...ranges.map(({ start }) => start), bytes.length]).toEqual([0, ...ranges.map(({ end }) => end)]);
    }),
  );
});

const { client, server } = readRecording();

test.each([
  ['node:crypto', undefined],
  // What it lacks is filled in, so that it makes the same offer.
  ['the portable provider', { ...nodeCrypto, ...portableCrypto }],
])('fed a byte at a time, %s sends what OpenSSH accepted', async (_, crypto) => {
  const { record, writes } = await replay(
    [...Buffer.concat(server)].map((byte) => Buffer.of(byte)),
    {},
    crypto,
  );
  expect(record.methods).toEqual(['publickey', 'password']);
  expect(Buffer.concat(writes).toString('hex')).toBe(Buffer.concat(client).toString('hex'));
});

test('each flight is one write: the version; KEXINIT with our share; NEWKEYS with both requests', async () => {
  const [version, kexInit, ...others] = server;
  const { writes } = await replay([Buffer.concat([version, kexInit]), ...others]);
  const [line, ours, share, newKeys, service, none] = client.map(({ length }) => length);
  expect(writes.slice(0, 3).map(({ length }) => length)).toEqual([line, ours + share, newKeys + service + none]);
});
