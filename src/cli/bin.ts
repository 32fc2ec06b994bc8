#!/usr/bin/env node
// The build joins this file and all that it imports into dist/cli/bin.cjs: one script starts far sooner than
// sixty modules. Each command's part of it still runs only when that command does.

import { main } from './main.js';

// Each name being resolved takes a thread, and with the default of 4 a few slow names would hold up all the rest.
// The pool's size is fixed at its first use.
process.env.UV_THREADPOOL_SIZE ??= '32';

void main(process.argv.slice(2)).then((status) => {
  // Standard input, or a resolver that has not returned, must not keep a finished command alive.
  process.stderr.write('', () => process.exit(status));
});
