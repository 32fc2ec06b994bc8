// Plays a recorded server back to the engine. With fixed randomness, the client sends the same bytes each time.

import { readFileSync } from 'node:fs';
import { nodeCrypto } from '../../dist/crypto/node.js';
import { probeText } from '../../dist/probe/probe.js';

export const RECORDING = new URL('../recordings/openssh.json', import.meta.url);

export const fixedRandom = (crypto) => ({
  ...crypto,
  random: (length) => Uint8Array.from({ length }, (_, i) => i + 1),
});

export function readRecording() {
  const { client, server } = JSON.parse(readFileSync(RECORDING, 'utf8'));
  const bytes = (chunks) => chunks.map((chunk) => Buffer.from(chunk, 'hex'));
  return { client: bytes(client), server: bytes(server) };
}

/** Gives the record, and each write that the client made. */
export async function replay(chunks, options = {}, crypto = nodeCrypto) {
  const [queue, writes] = [chunks.filter(({ length }) => length > 0), []];
  const stream = {
    read: async () => queue.shift(),
    write: (bytes, done) => [writes.push(Buffer.from(bytes)), done()],
    close() {},
  };
  const { record } = await probeText({ crypto: fixedRandom(crypto), open: async () => stream }, 'server', options);
  return { record: { ...record, startedAt: '', durationMs: 0 }, writes };
}
