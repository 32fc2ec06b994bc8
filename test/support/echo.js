import { randomBytes } from 'node:crypto';
import { expect } from 'vitest';

/** Sends random bytes through `cat`, and counts the key exchanges on the way. */
export async function echo(runner, target, options, size) {
  const stdin = randomBytes(size);
  let exchanges = 0;
  const onTrace = ({ type }) => type === 'signature' && exchanges++;
  const { stdout, exitCode } = await runner(target, 'cat', { ...options, stdin, encoding: 'bytes', onTrace });
  expect([stdin.equals(stdout), exitCode]).toEqual([true, 0]);
  return exchanges;
}
