import { BIN, cleanEnv, execute } from './system.js';

/** Runs the command on a pseudo-terminal of 80 columns. Each of `answers` is a prompt to wait for, and the reply. */
export async function inTerminal(args, { env, answers = [] } = {}) {
  const command = [process.execPath, BIN, ...args].map((word) => `'${word}'`).join(' ');
  const started = (child) => {
    let seen = '';
    child.stdout.on('data', (chunk) => {
      seen += chunk;
      if (answers.length === 0 || !seen.includes(answers[0][0])) return;
      seen = '';
      child.stdin.write(`${answers.shift()[1]}\r`);
    });
  };
  const options = { input: null, started, env: { ...cleanEnv(), SHELL: '/bin/sh', TERM: 'xterm', ...env } };
  const { stdout, status } = await execute('script', ['-qec', `stty cols 80; ${command}`, '/dev/null'], options);
  return { screen: stdout, status };
}
