// Drives the engine by hand over a socket: this loop is all the I/O that a probe needs.
//
//   node examples/by-hand.js HOST PORT
//
// It reaches into the engine's own modules. They are there to be read, and may change between releases.

import { connect } from 'node:net';
import { nodeCrypto as crypto } from '../dist/crypto/node.js';
import { probeOffer } from '../dist/transport/offer.js';
import { Transport } from '../dist/transport/transport.js';
import { compose } from '../dist/wire/message.js';
import { printable } from '../dist/wire/text.js';
import { ServiceAccept, ServiceRequest } from '../dist/wire/transport-messages.js';
import { Banner, Failure, NoneRequest, Success } from '../dist/wire/userauth-messages.js';

const [host, port] = process.argv.slice(2);
if (!port) {
  console.error('usage: node examples/by-hand.js HOST PORT');
  process.exit(2);
}
const socket = connect({ host, port: Number(port), noDelay: true, signal: AbortSignal.timeout(10_000) });
const chunks = socket[Symbol.asyncIterator]();
const transport = new Transport({ crypto, offer: probeOffer(crypto) });

transport.start();
// The transport holds these two back until it has keys to protect them.
transport.send(compose(ServiceRequest, { service: 'ssh-userauth' }));
transport.send(compose(NoneRequest, { user: 'root', service: 'ssh-connection', method: 'none' }));

for (;;) {
  const message = await transport.next([ServiceAccept, Banner, Failure, Success]);
  if (message) {
    console.log(printable(JSON.stringify(message)));
    if (message.kind === Failure.name || message.kind === Success.name) break;
    continue;
  }
  // The engine has used all that it was given. Send what it has to say, and fetch it more.
  const output = transport.takeOutput();
  if (output) socket.write(output);
  const { value: bytes, done } = await chunks.next();
  if (done) throw new Error('the server hung up');
  transport.receive(bytes);
}
socket.destroy();
