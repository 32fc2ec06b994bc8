// Reads a command's output with one of the clients, and prints how many bytes came.

const [name, user, port, hostKey, key, command] = process.argv.slice(2);
let bytes = 0;
if (name.startsWith('ssh2')) {
  // The project's own copy of ssh2 is installed without its addon.
  const path = name === 'ssh2' ? 'ssh2' : '../../node_modules/ssh2/lib/index.js';
  const client = new (await import(path)).default.Client();
  await new Promise((ready) =>
    client.on('ready', ready).connect({ host: '127.0.0.1', port, username: user, privateKey: key }),
  );
  const channel = await new Promise((started) => client.exec(command, (_, channel) => started(channel)));
  channel.on('data', (chunk) => (bytes += chunk.length));
  await new Promise((closed) => channel.on('close', closed));
  client.end();
} else {
  const { connect } = await import(`../../dist/${name}.js`);
  const { dial } = name === 'portable' ? await import('../../test/support/dial.js') : {};
  const client = await connect(`${user}@127.0.0.1:${port}`, { hostKey, keys: [key], dial });
  for await (const chunk of (await client.exec(command)).stdout) bytes += chunk.length;
  await client.close();
}
console.log(bytes);
