// Joins the command into dist/cli/bin.cjs: one script starts far sooner than a hundred modules.
// Each command's part of it still runs only when that command does.

import { readFileSync } from 'node:fs';
import { buildSync } from 'esbuild';

const licence = readFileSync(new URL('LICENSE', import.meta.resolve('commander')), 'utf8');

buildSync({
  entryPoints: ['dist/cli/bin.js'],
  outfile: 'dist/cli/bin.cjs',
  bundle: true,
  platform: 'node',
  // Every run needs commander. These are loaded only when they are met.
  external: ['./dist/crypto/portable.js', 'bcrypt-pbkdf', 'saxes', 'yaml'],
  // Commander loads this for subcommands that are programs, and we have none.
  alias: { 'node:child_process': 'node:events' },
  footer: { js: `/* This file includes commander.\n\n${licence}*/` },
  minifyWhitespace: true,
  lineLimit: 120,
  logLevel: 'warning',
});
