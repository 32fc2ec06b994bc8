// The examples of docs/embedding.md, with the packed package, on each runtime, against OpenSSH.

import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { type } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import WebSocket from 'ws';
import { openBrowser, serve } from '../support/browser.js';
import { describeWith } from '../support/needs.js';
import { copyExample, install, pack } from '../support/packed.js';
import { BINARIES, quietEnv, startWorkerd } from '../support/runtimes.js';
import { startScripted } from '../support/scripted.js';
import { startOpenSsh } from '../support/servers.js';
import { execute, makeKey, ROOT, start } from '../support/system.js';

const EXPECTED = { methods: ['publickey', 'password', 'keyboard-interactive'], stdout: `${type()}\n` };
/** The type of the host's key and the user's, and the server's settings. */
const SERVERS = {
  Ed25519: ['ed25519'],
  ECDSA: ['ecdsa'],
  RSA: ['rsa-2048'],
  'ChaCha20 and P-384': ['ed25519', 'Ciphers chacha20-poly1305@openssh.com', 'KexAlgorithms ecdh-sha2-nistp384'],
};

const startRelay = async (port) =>
  (await start(process.execPath, [join(ROOT, 'examples/relay.js'), '127.0.0.1', port], /ws:\S+/)).match[0];

describeWith(['runtimes', 'openssh-9.2', 'chromium'], 'the packed package', () => {
  let [project, browser] = [];
  const bundle = (name) =>
    buildSync({
      entryPoints: [copyExample('embedding.md', name, project)],
      bundle: true,
      format: 'esm',
      external: ['cloudflare:sockets'],
      write: false,
    }).outputFiles[0].text;

  function runOn(runtime, script, args, input) {
    const row = new RegExp(`^\\| ${runtime} \\| \`\\w+ (.*)\` \\|$`, 'm');
    const flags = row.exec(readFileSync(join(ROOT, 'docs/embedding.md'), 'utf8'))[1].split(' ');
    return execute(BINARIES[runtime], [...flags, script, ...args], { cwd: project, input, env: quietEnv() });
  }

  beforeAll(async () => {
    project = install(pack());
    browser = await openBrowser();
    return () => browser.close();
  });

  describe.each(Object.keys(SERVERS))('with %s', (name) => {
    let [server, key] = [];
    beforeAll(async () => {
      const [keyType, ...config] = SERVERS[name];
      key = makeKey(keyType);
      server = await startOpenSsh(config, { hostKeys: [makeKey(keyType)], authorized: [key] });
    });

    test.each(Object.keys(BINARIES))('probes and runs a command on %s', async (runtime) => {
      const script = copyExample('embedding.md', 'uname.mjs', project);
      const { stdout, stderr } = await runOn(runtime, script, [server.login, server.hostKey], key.text);
      expect(stdout, stderr).toBe(`${JSON.stringify(EXPECTED)}\n`);
    });

    test('probes and runs a command on workerd', async () => {
      const bindings = { TARGET: server.login, HOST_KEY: server.hostKey, KEY: key.text };
      const { target } = await startWorkerd(bundle('worker.js'), bindings);
      expect(await (await fetch(`http://${target}`)).text()).toBe(JSON.stringify(EXPECTED));
    });

    test('probes and runs a command in Chromium, with no eval and no WASM allowed', async () => {
      const html = `<meta http-equiv="Content-Security-Policy" content="script-src 'self'">
        <script type="module" src="page.js"></script>`;
      const page = await browser.newPage();
      await page.goto(await serve({ '/': html, '/page.js': `${bundle('page.js')};globalThis.uname = uname` }));
      const args = [await startRelay(server.port), server.login, server.hostKey, key.text];
      expect(await page.evaluate((args) => globalThis.uname(...args), args)).toEqual(EXPECTED);
    });
  });

  test.each(Object.keys(BINARIES))('a server with only DSA and 3DES answers on %s', async (runtime) => {
    const old = await startOpenSsh(['HostKeyAlgorithms ssh-dss', 'Ciphers 3des-cbc'], { hostKeys: [makeKey('dsa')] });
    const script = `import { probe } from 'sshprobe'; console.log((await probe('${old.target}')).hostKey.fingerprint)`;
    writeFileSync(join(project, 'old.mjs'), script);
    expect((await runOn(runtime, 'old.mjs', [])).lines).toEqual([old.hostKey]);
  });

  test.each(Object.keys(BINARIES))('scan, and the portable entry, work on %s', async (runtime) => {
    const { target } = await startScripted();
    const script = `import { connect } from 'node:net';
      import { Duplex } from 'node:stream';
      import { scan } from 'sshprobe';
      import { getAuthMethods } from 'sshprobe/portable';
      for await (const { methods } of scan(Array(6).fill('${target}'))) console.log(methods.join());
      const dial = (host, port) => Duplex.toWeb(connect(port, host));
      console.log((await getAuthMethods('${target}', { dial })).join());`;
    writeFileSync(join(project, 'scan.mjs'), script);
    const { lines, stderr } = await runOn(runtime, 'scan.mjs', []);
    expect(lines, stderr).toEqual(Array(7).fill('publickey,password'));
  });
});

test('the relay serves only pages from loopback', async () => {
  const { port, peers } = await startScripted();
  const url = await startRelay(port);
  const [refusal] = await once(new WebSocket(url, { origin: 'http://localhost.invalid' }), 'error');
  expect([refusal.message, peers.length]).toEqual(['Unexpected server response: 401', 0]);
  const socket = new WebSocket(`${url}/?port=1`, { origin: 'http://localhost:8000' });
  expect(String((await once(socket, 'message'))[0])).toMatch(/^SSH-2.0-scripted/);
  socket.close();
  await peers[0].ended;
});
