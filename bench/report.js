// How long Chromium takes to open the report of 10,000 hosts with three keys each.

import { createHash } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { openBrowser } from '../test/support/browser.js';
import { ROOT, sshprobe, tempDir } from '../test/support/system.js';
import { medians, printTable } from './measure.js';

const HOSTS = 10_000;
const KEYS = { 'ssh-ed25519': 256, 'ecdsa-sha2-nistp256': 256, 'ssh-rsa': 3072 };

const recorded = readFileSync(join(ROOT, 'test/recordings/schema-1.jsonl'), 'utf8').trim().split('\n');
const answers = recorded.map((line) => JSON.parse(line)).filter(({ methods }) => methods);
const lines = Array.from({ length: HOSTS }, (_, n) => {
  const host = `host${n}.example.com`;
  const hostKeys = Object.entries(KEYS).map(([type, bits]) => {
    const digest = createHash('sha256')
      .update(host + type)
      .digest('base64');
    return { type, bits, fingerprint: `SHA256:${digest.slice(0, -1)}`, certificate: null };
  });
  return JSON.stringify({
    ...answers[n % answers.length],
    target: host,
    host,
    address: `10.0.${n >> 8}.${n & 255}`,
    hostKeys,
  });
});
const path = join(tempDir(), 'report.html');
await sshprobe(['report', '-', '-o', path], { input: lines.join('\n') });

const browser = await openBrowser();
/** Until the whole page is read, its script has run, and a frame is drawn. */
async function open() {
  const page = await browser.newPage({ offline: true });
  await page.goto(pathToFileURL(path).href);
  const ms = await page.evaluate(
    () => new Promise((done) => requestAnimationFrame(() => setTimeout(() => done(performance.now())))),
  );
  await page.close();
  return ms;
}
const { open: ms } = await medians(5, { open });
printTable(
  'The report in Chromium',
  ['MB', 'seconds'],
  [[`${HOSTS} hosts`, (statSync(path).size / 1e6).toFixed(1), (ms / 1000).toFixed(2)]],
);
await browser.close();
