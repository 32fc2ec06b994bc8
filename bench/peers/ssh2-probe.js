import ssh2 from 'ssh2';
import { probeEach } from './each.js';

const methodsOf = (target) =>
  new Promise((resolve) => {
    const [host, port] = target.split(':');
    const client = new ssh2.Client();
    const authHandler = (methods) => {
      if (!methods) return 'none';
      resolve(methods);
      client.destroy();
    };
    client.on('error', () => resolve([])).connect({ host, port, username: 'root', authHandler });
    client.setNoDelay(true);
  });

await probeEach(256, methodsOf);
