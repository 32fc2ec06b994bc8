import { connect } from 'node:net';
import { listen } from '../test/support/system.js';

/** Long enough that the work of both ends is a small part of it. */
const ROUND_TRIP_MS = 600;

/**
 * A relay that acts as a long link. TCP's own handshake takes the first round trip, and the server learns of the
 * connection half a trip later. `trips` tells when the latest bytes reached a client, counted from its connect.
 */
export async function startDelay(port) {
  let trips;
  const after = (count, action) => setTimeout(action, count * ROUND_TRIP_MS);
  const relay = await listen((client) => {
    const opened = performance.now();
    let server;
    const toClient = (bytes) => {
      if (!client.writable) return;
      client.write(bytes);
      trips = (performance.now() - opened) / ROUND_TRIP_MS;
    };
    after(1, () => client.on('data', (bytes) => after(0.5, () => server?.write(bytes))));
    after(1.5, () => {
      server = connect({ host: '127.0.0.1', port, noDelay: true }).on('error', () => {});
      server.on('data', (bytes) => after(0.5, () => toClient(bytes)));
    });
  });
  return { port: relay.port, trips: () => trips };
}
