// Whole processes on one core unless told, timed by the kernel's own account.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execute, tempDir } from '../test/support/system.js';

const report = join(tempDir(), 'time');
/** Nothing of the user's environment, such as NODE_OPTIONS, may weigh on a run. */
export const BARE = { ...Object.fromEntries(Object.keys(process.env).map((name) => [name])), PATH: process.env.PATH };

export async function measure(command, input, cores = '0') {
  const args = ['-f', '%U %S %M %e', '-o', report, 'taskset', '-c', cores, ...command];
  const result = await execute('/usr/bin/time', args, { input, env: BARE });
  const [user, system, kilobytes, wall] = readFileSync(report, 'utf8').trim().split('\n').at(-1).split(' ').map(Number);
  return { ...result, wall, seconds: user + system, megabytes: (kilobytes * 1024) / 1e6 };
}

/** The median of each contender's figures. They take turns, so that a slow spell of the machine hits all alike. */
export async function medians(rounds, contenders) {
  const figures = Object.entries(contenders).map(([name, run]) => ({ name, run, values: [] }));
  for (let round = 0; round < rounds; round++) for (const { run, values } of figures) values.push(await run());
  return Object.fromEntries(figures.map(({ name, values }) => [name, values.sort((a, b) => a - b)[rounds >> 1]]));
}

export function printTable(title, header, rows) {
  console.log(`\n${title}`);
  for (const [name, ...cells] of [['', ...header], ...rows]) {
    console.log(`  ${name.padEnd(20)}${cells.map((cell) => String(cell).padStart(16)).join('')}`);
  }
}
