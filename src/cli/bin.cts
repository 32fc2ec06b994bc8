#!/usr/bin/env node
// This file is CommonJS so that it runs before anything has used the thread pool, whose size is then fixed.
// Each name being resolved takes a thread, and with the default of 4 a few slow names would hold up all the rest.
process.env.UV_THREADPOOL_SIZE ??= '32';

void import('./main.js').then(async ({ main }) => {
  // Standard input, or a resolver that has not returned, must not keep a finished command alive.
  const status = await main(process.argv.slice(2));
  process.stderr.write('', () => process.exit(status));
});
