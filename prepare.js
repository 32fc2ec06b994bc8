// npm runs this when the package is installed from git. It builds the package, and makes up for two faults of
// `npm install -g GIT-URL`, which passes -g on to the install that it runs in its temporary clone.

import { execSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { basename, join } from 'node:path';

const local = { ...process.env, npm_config_global: 'false', npm_config_location: 'project' };
const npm = (command, cwd) => execSync(`npm ${command}`, { cwd, stdio: 'inherit', env: local });
const QUIETLY = '--ignore-scripts --no-audit --no-fund';

// First, that install does not bring the build's tools.
if (!existsSync('node_modules/typescript')) npm(`ci --include=dev ${QUIETLY}`);
npm('run build');

// Second, it replaces the package's folder with a link to the clone, which is deleted at the end. The folder is put
// back when that install is over, and npm runs this script again to pack the clone.
const { npm_config_global_prefix: prefix = '', _PACOTE_NO_PREPARE_: isInnerInstall } = process.env;
const installed = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/sshprobe');
const clone = realpathSync('.');
if (
  !isInnerInstall &&
  basename(clone).startsWith('git-clone') &&
  existsSync(installed) &&
  realpathSync(installed) === clone
) {
  unlinkSync(installed);
  mkdirSync(installed);
  for (const name of ['package.json', 'package-lock.json']) copyFileSync(name, join(installed, name));
  npm(`ci --omit=dev ${QUIETLY}`, installed);
}
