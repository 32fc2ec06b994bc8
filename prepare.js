// npm runs this when the package is installed from git. With -g, it has not installed the build's tools first.

import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const local = { ...process.env, npm_config_global: 'false', npm_config_location: 'project' };
const npm = (command) => execSync(`npm ${command}`, { stdio: 'inherit', env: local });

if (!existsSync('node_modules/typescript')) npm('ci --include=dev --ignore-scripts --no-audit --no-fund');
npm('run build');
