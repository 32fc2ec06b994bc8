// The packed package, in a user's own bundle, with no banner or shim.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';
import { describeWith } from '../support/needs.js';
import { install, pack } from '../support/packed.js';
import { startOpenSsh } from '../support/servers.js';
import { execute, makeKey, tempDir, tempFile } from '../support/system.js';

const DIAL = readFileSync(new URL('../support/dial.js', import.meta.url), 'utf8');
const KEX = ['mlkem768x25519-sha256', 'sntrup761x25519-sha512', 'curve25519-sha256', 'diffie-hellman-group14-sha256'];

describeWith('openssh-10', 'in a bundle', () => {
  let [project, logins] = [];
  beforeAll(async () => {
    project = install(pack());
    writeFileSync(join(project, 'dial.js'), DIAL);
    const kinds = [
      ['ed25519', '-a', '1'],
      ['rsa-2048', '-m', 'PEM'],
      ['ecdsa', '-m', 'PKCS8'],
      ['ecdsa', '-a', '1'],
    ];
    logins = await Promise.all(
      KEX.map(async (kex, index) => {
        const key = makeKey(...kinds[index], '-N', 'secret phrase');
        const { login, hostKey } = await startOpenSsh([`KexAlgorithms ${kex}`], { ten: true, authorized: [key] });
        return [login, { hostKey, keys: [{ key: key.text, passphrase: 'secret phrase' }] }];
      }),
    );
  });

  /** Runs the bundle where no node_modules can be found. */
  async function output(contents, format) {
    const outfile = join(tempDir(), `bundle.${format === 'esm' ? 'mjs' : 'cjs'}`);
    const stdin = { contents, resolveDir: project };
    const { warnings } = buildSync({ stdin, bundle: true, platform: 'node', format, outfile, logLevel: 'silent' });
    const { stdout, stderr } = await execute(process.execPath, [outfile]);
    expect([warnings.map(({ text }) => text), stderr]).toEqual([[], '']);
    return stdout;
  }

  test.each([
    ['sshprobe', 'esm'],
    ['sshprobe', 'cjs'],
    ['sshprobe/portable', 'esm'],
    ['sshprobe/portable', 'cjs'],
  ])('%s as %s logs in with each key exchange and encrypted key', async (entry, format) => {
    const program = `import { run } from '${entry}';
      import { dial } from './dial.js';
      for (const [target, options] of ${JSON.stringify(logins)})
        run(target, 'echo in', { ...options, dial, timeout: 60000 }).then(({ stdout }) => process.stdout.write(stdout));`;
    expect(await output(program, format)).toBe('in\n'.repeat(KEX.length));
  });

  test.each(['esm', 'cjs'])('sshprobe/audit as %s reads YAML and XML', async (format) => {
    const paths = [
      tempFile('hosts.yml', 'all:\n  hosts:\n    a.test:\n'),
      tempFile(
        'scan.xml',
        '<?xml version="1.0"?><nmaprun><host><address addr="192.0.2.1" addrtype="ipv4"/><ports><port protocol="tcp" portid="22"><state state="open"/></port></ports></host></nmaprun>',
      ),
    ];
    const program = `import { readInventory } from 'sshprobe/audit';
      Promise.all(${JSON.stringify(paths)}.map((path) => readInventory(path)))
        .then((lists) => console.log(lists.flat().map(({ text }) => text).join()));`;
    expect(await output(program, format)).toMatch(/^a\.test,192\.0\.2\.1(:22)?\n$/);
  });
});
