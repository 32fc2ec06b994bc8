import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';
import { tool } from './packed.js';
import { later, which } from './system.js';

/** The system's Chromium, headless, and unable to resolve any name. */
export async function openBrowser() {
  const { chromium } = await import(pathToFileURL(tool('playwright-core/index.mjs')));
  const quiet = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'].map((name) => `--disable-${name}`);
  const args = [...quiet, '--no-first-run', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  return chromium.launch({ executablePath: which('chromium'), args });
}

/** Serves texts by their paths on loopback, and returns the URL. */
export async function serve(files) {
  const server = createServer(({ url }, response) => {
    response.writeHead(200, { 'content-type': url.endsWith('.js') ? 'text/javascript' : 'text/html' }).end(files[url]);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  later(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}/`;
}
