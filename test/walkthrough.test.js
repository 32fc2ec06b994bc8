// The teaching material that stands beside the engine.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeWith } from './support/needs.js';
import { readRecording, replay } from './support/replay.js';
import { startOpenSsh } from './support/servers.js';
import { execute, ROOT } from './support/system.js';

const hex = (bytes) => Buffer.from(bytes).toString('hex');

test('the bytes in the walkthrough are those of the recording', async () => {
  const events = [];
  await replay(readRecording().server, { traceKeys: true, onTrace: (event) => events.push(event) });
  const runs = events.flatMap(({ wire, plaintext, hash, value, fields }) =>
    [wire, plaintext, hash, value, hash && fields.at(-1).value].filter(Boolean).map(hex),
  );
  const blocks = [...readFileSync(join(ROOT, 'docs/walkthrough.md'), 'utf8').matchAll(/```hex\n(.*?)```/gs)];
  expect(blocks.length).toBeGreaterThan(10);
  for (const [, block] of blocks) {
    const digits = block.replace(/ {2}.*|\s/g, '').replaceAll('..', '(..)+');
    expect(runs, block).toContainEqual(expect.stringMatching(`^${digits}$`));
  }
});

describeWith('openssh', 'against OpenSSH', () => {
  test('the engine can be driven by hand', async () => {
    const server = await startOpenSsh();
    const { lines } = await execute(process.execPath, [join(ROOT, 'examples/by-hand.js'), '127.0.0.1', server.port]);
    expect(JSON.parse(lines.at(-1)).methods).toEqual(['publickey', 'password', 'keyboard-interactive']);
  });
});
