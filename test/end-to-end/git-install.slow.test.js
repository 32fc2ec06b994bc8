// An install from a git URL, where npm must build the package itself.

import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { describeWith } from '../support/needs.js';
import { install } from '../support/packed.js';
import { startScripted } from '../support/scripted.js';
import { execute, ROOT, tempDir } from '../support/system.js';

/** A repository of the files as they stand, committed or not. */
function repository() {
  const folder = tempDir();
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, stdio: 'pipe' }).toString();
  const files = git(ROOT, 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n');
  for (const file of files) if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  git(folder, 'init');
  git(folder, 'add', '.');
  git(folder, '-c', 'user.name=test', '-c', 'user.email=test@invalid', 'commit', '--no-gpg-sign', '-m', 'test');
  return `git+${pathToFileURL(folder)}`;
}

describeWith('git', 'from a git URL', () => {
  async function expectCommand(path) {
    const { target } = await startScripted();
    expect((await execute(path, [], { input: target })).stdout).toBe(`${target}\tpublickey\tpassword\n`);
  }

  test('a project gets the command, the library and its types', async () => {
    const cwd = install(repository());
    await expectCommand(join(cwd, 'node_modules/.bin/sshprobe'));
    const program = "import('sshprobe').then(({ probe }) => console.log(typeof probe))";
    expect((await execute(process.execPath, ['-e', program], { cwd })).stdout).toBe('function\n');
    expect(existsSync(join(cwd, 'node_modules/sshprobe/dist/index.d.ts'))).toBe(true);
  }, 300_000);

  test('a global install gives the command', async () => {
    const prefix = tempDir();
    const flags = ['--global', '--prefix', prefix, '--prefer-offline', '--no-audit', '--no-fund'];
    const { status, stderr } = await execute('npm', ['install', ...flags, repository()], { cwd: prefix });
    expect(status, stderr).toBe(0);
    await expectCommand(join(prefix, 'bin/sshprobe'));
  }, 300_000);
});
