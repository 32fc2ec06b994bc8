// The long run of the property tests, with a new seed:  npm run fuzz -- [SECONDS FOR EACH]

import fc from 'fast-check';
import { PROPERTIES } from './support/properties.js';

const interruptAfterTimeLimit = 1000 * Number(process.argv[2] ?? 60);
for (const [name, property] of Object.entries(PROPERTIES)) {
  const result = await fc.check(property, { numRuns: 1e9, interruptAfterTimeLimit, timeout: 20_000 });
  console.log(`${result.failed ? 'FAILED' : 'held'} in ${result.numRuns} runs (seed ${result.seed}): ${name}`);
  if (!result.failed) continue;
  console.log(fc.defaultReportMessage(result), result.errorInstance);
  process.exitCode = 1;
}
