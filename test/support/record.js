// Records a probe of a real OpenSSH anew. That is needed whenever the client's version line or offer changes.

import { writeFileSync } from 'node:fs';
import { nodePlatform } from '../../dist/node/platform.js';
import { probeText } from '../../dist/probe/probe.js';
import { fixedRandom, RECORDING } from './replay.js';
import { startOpenSsh } from './servers.js';
import { cleanUp } from './system.js';

const { target } = await startOpenSsh(['KbdInteractiveAuthentication no']);
const recording = { client: [], server: [] };
const onTrace = ({ from, wire }) => wire && recording[from].push(Buffer.from(wire).toString('hex'));
const platform = nodePlatform({});
const { fault } = await probeText({ ...platform, crypto: fixedRandom(platform.crypto) }, target, { onTrace });
cleanUp();
if (fault) throw fault;
writeFileSync(RECORDING, `${JSON.stringify(recording, null, 2)}\n`);
