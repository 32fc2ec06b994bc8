// TCP forwarding (RFC 4254 §7), in both directions.

import type { SshError } from '../common/error.js';
import { Notifier } from '../common/notifier.js';
import { decode, uint32 } from '../wire/codec.js';
import type { Channel } from './channel.js';
import { isText } from './command-line.js';
import type { Binding, Connection } from './connection.js';

export type Tunnel = Pick<Channel, 'readable' | 'writable' | 'closed' | 'close'>;

export interface IncomingTunnel extends Tunnel {
  /** Who connected, as the server tells it. */
  readonly origin: { address: string; port: number };
}

export interface Listener extends AsyncIterable<IncomingTunnel> {
  /** The port that the server listens on. */
  readonly port: number;
  /** Stops listening. Tunnels that were handed out stay open. */
  close(): Promise<void>;
}

/** Connections that may wait for the caller to take them. Each can hold a window of data. */
const BACKLOG = 32;

/** A server drops the whole connection over a malformed request. */
export function checkAddress(host: string, port: number, lowest: number, name = 'port'): void {
  if (!isText(host)) throw new TypeError('host must be a string, with no NUL');
  if (typeof port !== 'number') throw new TypeError(`${name} must be a number, not ${typeof port}`);
  if (!Number.isInteger(port) || port < lowest || port > 65535)
    throw new RangeError(`${name} must be a whole number from ${lowest} to 65535`);
}

export function forwardOut(connection: Connection, host: string, port: number, signal?: AbortSignal): Promise<Tunnel> {
  checkAddress(host, port, 1);
  return connection.open('direct-tcpip', [host, port, '127.0.0.1', 0], signal);
}

export async function forwardIn(
  connection: Connection,
  host: string,
  port: number,
  signal?: AbortSignal,
): Promise<Listener> {
  checkAddress(host, port, 0);
  const waiting: IncomingTunnel[] = [];
  const changes = new Notifier();
  let lost: SshError | undefined;
  const binding: Binding = {
    host,
    port,
    hasRoom: () => waiting.length < BACKLOG,
    accept(channel, origin) {
      waiting.push(Object.assign(channel, { origin }));
      changes.notify();
    },
  };
  const close = async (): Promise<void> => {
    if (!connection.bindings.delete(binding)) return;
    for (const tunnel of waiting.splice(0)) tunnel.close();
    changes.notify();
    await connection.request('cancel-tcpip-forward', [host, binding.port], {}).catch(() => {});
  };

  await connection.request('tcpip-forward', [host, port], { signal }, (reply) => {
    if (port === 0) binding.port = decode({ port: uint32 }, reply, 'the reply to tcpip-forward').port;
    connection.bindings.add(binding);
    if (signal?.aborted) void close();
  });
  void connection.ended.promise.then((error) => {
    lost = error;
    changes.notify();
  });

  return {
    port: binding.port,
    close,
    async *[Symbol.asyncIterator]() {
      try {
        while (connection.bindings.has(binding)) {
          const tunnel = waiting.shift();
          if (tunnel) yield tunnel;
          else if (lost) throw lost;
          else await changes.wait();
        }
      } finally {
        await close();
      }
    },
  };
}
