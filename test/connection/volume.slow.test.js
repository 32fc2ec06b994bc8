// Large transfers through a real server.

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../dist/index.js';
import * as portable from '../../dist/portable.js';
import { dial } from '../support/dial.js';
import { echo } from '../support/echo.js';
import { describeWith } from '../support/needs.js';
import { startWithKey } from '../support/servers.js';
import { execute, ROOT } from '../support/system.js';

const CIPHERS = [
  'aes128-ctr',
  'aes192-ctr',
  'aes256-ctr',
  'aes128-gcm@openssh.com',
  'aes256-gcm@openssh.com',
  'chacha20-poly1305@openssh.com',
  'aes256-cbc',
  '3des-cbc',
];

describeWith('openssh', 'with OpenSSH', () => {
  test.each(['read', 'write'])('back-pressure bounds the memory while we %s 2 GB', async (direction) => {
    const server = await startWithKey();
    const args = [join(ROOT, 'test/support/transfer.js'), direction, server.login, JSON.stringify(server.options)];
    const { bytes, megabytes } = JSON.parse((await execute(process.execPath, args)).stdout);
    expect(bytes).toBe(2 ** 31);
    expect(megabytes).toBeLessThan(150);
  });

  test.each(CIPHERS)('no byte is lost when the server rekeys, in %s', async (cipher) => {
    const { login, options } = await startWithKey(['RekeyLimit 1M', 'ClientAliveInterval 1', `Ciphers ${cipher}`]);
    expect(await echo(run, login, { ...options, legacy: true }, 6e6)).toBeGreaterThan(2);
    if (cipher !== '3des-cbc')
      expect(await echo(portable.run, login, { ...options, legacy: true, dial }, 2e6)).toBeGreaterThan(1);
  });
});
