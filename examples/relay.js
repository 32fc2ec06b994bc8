// Carries a browser's WebSocket to one SSH server. SSH runs end to end, so the relay learns no secret.
//
//   node examples/relay.js HOST PORT [LISTEN_PORT]
//
// It listens on loopback, and nothing that a page sends can change where it connects.

import { connect } from 'node:net';
import { pipeline } from 'node:stream';
import { createWebSocketStream, WebSocketServer } from 'ws';

const [host, port, listenPort = 0] = process.argv.slice(2);
if (!host || !(port > 0 && port < 65536)) {
  console.error('usage: node examples/relay.js HOST PORT [LISTEN_PORT]');
  process.exit(2);
}

// Any site that the user visits may open a WebSocket to loopback, so only pages from loopback are served.
const LOCAL_ORIGIN = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

const relay = new WebSocketServer({
  host: '127.0.0.1',
  port: Number(listenPort),
  maxPayload: 8 * 1024 * 1024,
  verifyClient: ({ origin }) => LOCAL_ORIGIN.test(origin),
});
relay.on('listening', () => console.log(`ws://127.0.0.1:${relay.address().port} leads to ${host} port ${port}`));
relay.on('connection', (webSocket) => {
  const page = createWebSocketStream(webSocket);
  pipeline(page, connect({ host, port: Number(port), noDelay: true }), page, () => page.destroy());
});
