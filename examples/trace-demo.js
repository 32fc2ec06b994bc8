// Traces a login and a command against a server of its own, with keys that are made for the occasion.

import { spawn } from 'node:child_process';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ssh2 from 'ssh2';

function makeKey() {
  const text = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'sec1', format: 'pem' });
  return { text, key: ssh2.utils.parseKey(text) };
}

/** Lets in the holder of `key`. It runs nothing, and answers any command with enough output to use up the window. */
function serve(client, key) {
  client.setNoDelay(true);
  client.on('error', () => {});
  client.on('authentication', (request) => {
    const known = request.method === 'publickey' && request.key.data.equals(key.getPublicSSH());
    if (known && (!request.signature || key.verify(request.blob, request.signature) === true)) request.accept();
    else request.reject(['publickey', 'password']);
  });
  client.on('session', (accept) => {
    const session = accept().on('pty', (grant) => grant());
    session.on('exec', (start) => {
      const channel = start();
      channel.resume().on('end', () => {
        channel.stderr.write('a warning\n');
        channel.write('a line of the report\n'.repeat(150_000), () => {
          channel.exit(0);
          channel.end();
        });
      });
    });
  });
}

/** `extra` are options of the trace command. Returns its exit status. */
export async function traceDemo(extra) {
  const [host, old, current] = [makeKey(), makeKey(), makeKey()];
  const settings = { hostKeys: [host.text], ident: 'demo', banner: 'Authorised use only.' };
  const server = new ssh2.Server(settings, (client) => serve(client, current.key));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const folder = mkdtempSync(join(tmpdir(), 'sshprobe-demo-'));
  const file = (name, text) => {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    return join(folder, name);
  };
  try {
    const known = `[127.0.0.1]:${port} ${host.key.type} ${host.key.getPublicSSH().toString('base64')}\n`;
    const args = [
      ...['trace', `deploy@127.0.0.1:${port}`, '--known-hosts', file('known_hosts', known)],
      ...['-i', file('old_key', old.text), '-i', file('key', current.text), ...extra, '--', 'cat', 'report.txt'],
    ];
    console.error(`$ sshprobe ${args.join(' ')}\n`);
    const command = fileURLToPath(new URL('../dist/cli/bin.cjs', import.meta.url));
    const options = { stdio: ['ignore', 'inherit', 'inherit'], env: { ...process.env, SSH_AUTH_SOCK: undefined } };
    const [status] = await once(spawn(process.execPath, [command, ...args], options), 'exit');
    return status ?? 1;
  } finally {
    server.close();
    rmSync(folder, { recursive: true });
  }
}
