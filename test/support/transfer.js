// Moves 2 GB to or from a side that is slower, in a process of its own, and prints its peak memory.

import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '../../dist/index.js';

const [direction, target, options] = process.argv.slice(2);
const SIZE = 2 ** 31;
const client = await connect(target, JSON.parse(options));
let bytes = 0;
if (direction === 'read') {
  const command = await client.exec(`head -c ${SIZE} /dev/zero`);
  await sleep(2000);
  let chunks = 0;
  for await (const chunk of command.stdout) {
    bytes += chunk.length;
    if (++chunks % 100 === 0) await sleep(1);
  }
} else {
  async function* stdin() {
    for (let sent = 0; sent < SIZE; sent += 65536) yield new Uint8Array(65536);
  }
  bytes = Number((await client.run('sleep 2; wc -c', { stdin: stdin() })).stdout);
}
await client.close();
console.log(JSON.stringify({ bytes, megabytes: process.resourceUsage().maxRSS / 1024 }));
