import { once } from 'node:events';
import { connect } from 'node:net';
import { Duplex } from 'node:stream';

/** A TCP connection as web streams, for the portable entry. */
export async function dial(host, port, signal) {
  const socket = connect({ host, port, signal, noDelay: true });
  await once(socket, 'connect');
  return Duplex.toWeb(socket);
}
