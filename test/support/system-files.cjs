// Preloaded into the command, it moves /etc/ssh to $SYSTEM_SSH, so that no test writes to the machine's own.

const files = require('node:fs/promises');

const { readFile } = files;
files.readFile = (path, ...rest) => readFile(String(path).replace(/^\/etc\/ssh/, process.env.SYSTEM_SSH), ...rest);
require('node:module').syncBuiltinESMExports();
