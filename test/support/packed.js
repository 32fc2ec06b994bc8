// The package as a user gets it, and the tools in test/runtimes that it is tried with.

import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, tempDir } from './system.js';

export const tool = (path) => join(ROOT, 'test/runtimes/node_modules', path);

const npm = (cwd, ...args) => execFileSync('npm', args, { cwd, stdio: 'pipe' }).toString();

/** Packs a copy, since packing in place would build anew under the other tests. */
export function pack() {
  const folder = tempDir();
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json')));
  for (const name of [...manifest.files, 'README.md', 'LICENSE']) {
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  }
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  return join(folder, npm(folder, 'pack', '--silent').trim());
}

/** A new project outside the checkout, with `source` installed. */
export function install(source) {
  const project = tempDir();
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  npm(project, 'install', '--prefer-offline', '--no-audit', '--no-fund', source);
  return project;
}

/** Writes the block of a page of docs/ whose first line is the comment `// name` into a project. */
export function copyExample(page, name, project) {
  const blocks = readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^```\w*\n/m);
  const path = join(project, name);
  writeFileSync(
    path,
    blocks.find((block) => block.startsWith(`// ${name}\n`)),
  );
  return path;
}
