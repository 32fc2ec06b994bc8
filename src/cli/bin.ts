#!/usr/bin/env node
// The build joins this file and all that it imports into dist/cli/bin.cjs: one script starts far sooner than
// sixty modules. Each command's part of it still runs only when that command does.

import { main } from './main.js';

void main(process.argv.slice(2)).then((status) => {
  // Standard input, or a resolver that has not returned, must not keep a finished command alive.
  process.stderr.write('', () => process.exit(status));
});
