// Records examples/minimal.ts against a real OpenSSH anew. That is needed whenever the bytes that it sends change.
// The server's keys are new each time, so docs/walkthrough.md must then take its bytes from what this prints:
// the output, the client's packets, the server's, K, H and the six keys.

import { writeFileSync } from 'node:fs';
import { RECORDING, record } from './minimal.js';
import { startOpenSsh } from './servers.js';
import { cleanUp } from './system.js';

const server = await startOpenSsh(['KbdInteractiveAuthentication no']);
const { stdout, sent, parts } = await record(server).finally(cleanUp);
writeFileSync(RECORDING, `${JSON.stringify(sent, null, 2)}\n`);
console.log([stdout, ...parts.map((hex) => hex.match(/../g).join(' '))].join('\n\n'));
