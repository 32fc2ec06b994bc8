// Runs examples/minimal.ts as it is, or with lines changed, and keeps what passes between it and a server.

import { createDecipheriv } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { execute, listen, ROOT } from './system.js';

export const SOURCE = readFileSync(join(ROOT, 'examples/minimal.ts'), 'utf8');
export const RECORDING = join(ROOT, 'test/recordings/minimal.json');

/** Loaded ahead of the example, so that its "random" bytes are 01 02 03 and so on. */
const FIXED_RANDOM = `
  import crypto from 'node:crypto';
  import { syncBuiltinESMExports } from 'node:module';
  crypto.randomBytes = (length) => Buffer.from(Array.from({ length }, (_, i) => i + 1));
  syncBuiltinESMExports();`;

export function minimal({ port }, { user, source = SOURCE, fixedRandom = false } = {}) {
  const preload = fixedRandom ? ['--import', `data:text/javascript,${encodeURIComponent(FIXED_RANDOM)}`] : [];
  const args = [...preload, '--input-type=module', '-', '127.0.0.1', port, ...(user ? [user] : [])];
  return execute(process.execPath, args, { cwd: ROOT, input: transformSync(source, { loader: 'ts' }).code });
}

/** One side's stream cut into its version line and packets, with each encrypted packet also in the clear. */
function dissect(stream, { key, iv }) {
  const parts = [];
  const take = (length) => {
    parts.push(stream.subarray(0, length));
    stream = stream.subarray(length);
  };
  take(stream.indexOf('\n') + 1);
  for (const _ of ['KEXINIT', 'KEX_ECDH', 'NEWKEYS']) take(4 + stream.readUInt32BE());
  const cipher = createDecipheriv('aes-128-ctr', key, iv);
  while (stream.length > 0) {
    const header = cipher.update(stream.subarray(0, 4));
    const end = 4 + header.readUInt32BE();
    parts.push(Buffer.concat([header, cipher.update(stream.subarray(4, end))]));
    take(end + 32);
  }
  return parts;
}

/** One run with fixed randomness. Gives its output, each side's stream, and the `parts` that the walkthrough may show. */
export async function record({ port }) {
  const sent = { client: '', server: '' };
  let closed;
  const relay = await listen((client) => {
    const server = connect(port, '127.0.0.1').on('error', () => client.destroy());
    closed = new Promise((done) => client.on('close', done)).then(() => server.destroy());
    client.pipe(server).pipe(client);
    client.on('data', (bytes) => (sent.client += bytes.toString('hex')));
    server.on('data', (bytes) => (sent.server += bytes.toString('hex')));
  });
  const source = `${SOURCE}console.error(JSON.stringify({ K, H, toServer, toClient }));`;
  const { status, stdout, stderr } = await minimal(relay, { source, fixedRandom: true });
  if (status !== 0) throw new Error(stderr);
  await closed;
  const revive = (_, value) => (value.type === 'Buffer' ? Buffer.from(value) : value);
  const { K, H, toServer, toClient } = JSON.parse(stderr, revive);
  const sixKeys = Buffer.concat(['iv', 'key', 'macKey'].flatMap((name) => [toServer[name], toClient[name]]));
  const client = dissect(Buffer.from(sent.client, 'hex'), toServer);
  const server = dissect(Buffer.from(sent.server, 'hex'), toClient);
  return { stdout, sent, parts: [...client, ...server, K, H, sixKeys].map((bytes) => bytes.toString('hex')) };
}
