// Loopback SSH servers with different settings, made with the npm package ssh2. The demo and the tests use them.

import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import ssh2 from 'ssh2';

/** ECDSA, or RSA of so many bits. */
export function newKey(modulusLength) {
  const { privateKey } = generateKeyPairSync(modulusLength ? 'rsa' : 'ec', { namedCurve: 'P-256', modulusLength });
  return privateKey.export({ type: modulusLength ? 'pkcs1' : 'sec1', format: 'pem' });
}

const hostKey = newKey();
/** By default, ssh2's server offers a group exchange that it cannot do. */
const kex = { remove: [/group-exchange/] };

/** A server that offers `methods` and accepts none of them. With `['none']` it lets anyone in, to do nothing. */
export async function startEmbedded({ methods, prompt, ...config }) {
  const ssh = new ssh2.Server({ hostKeys: [hostKey], algorithms: { kex }, ...config }, (client) => {
    client.on('error', () => {});
    client.on('authentication', (request) => {
      if (methods[0] === 'none') request.accept();
      else if (request.method === 'keyboard-interactive' && prompt) {
        request.prompt([{ prompt, echo: false }], () => request.reject(methods));
      } else request.reject(methods);
    });
  });
  const sockets = new Set();
  const listener = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    ssh.injectSocket(socket);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address();
  return {
    port,
    target: `127.0.0.1:${port}`,
    close() {
      for (const socket of sockets) socket.destroy();
      listener.close();
    },
  };
}
