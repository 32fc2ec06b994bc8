// A command on a session channel (RFC 4254 §6.5, §6.9 and §6.10).

import { decode, text, uint32 } from '../wire/codec.js';
import { aborted } from '../wire/error.js';
import type { Connection } from './connection.js';

/** Both are null if the server said nothing of how the command ended. */
export interface Exit {
  exitCode: number | null;
  /** Without "SIG", as in `TERM`. */
  signal: string | null;
}

export interface Command {
  readonly stdin: WritableStream<Uint8Array | string>;
  /** The two share one window: read or cancel both, or the command stalls once 2 MB lie unread. */
  readonly stdout: ReadableStream<Uint8Array>;
  readonly stderr: ReadableStream<Uint8Array>;
  readonly exited: Promise<Exit>;
  /** Sends a signal, by default `TERM`. */
  kill(signal?: string): void;
}

export function checkCommand(command: string): void {
  if (typeof command !== 'string') throw new TypeError("the command must be one string, for the server's shell");
}

/** `signal` holds for the command's whole life, and closes its channel alone. */
export async function exec(connection: Connection, command: string, signal?: AbortSignal): Promise<Command> {
  checkCommand(command);
  const exit: Exit = { exitCode: null, signal: null };
  const channel = await connection.open('session', [], signal, (end) => {
    end.onRequest = (type, data) => {
      if (type === 'exit-status') exit.exitCode = decode({ status: uint32 }, data, type).status;
      if (type === 'exit-signal') exit.signal = decode({ name: text }, data, type).name;
    };
    const abort = (): void => end.abort(aborted(signal, 'connection'));
    const forget = (): void => signal?.removeEventListener('abort', abort);
    signal?.addEventListener('abort', abort);
    end.closed.then(forget, forget);
  });
  await channel.request('exec', [command]).catch((error) => {
    channel.close();
    throw error;
  });
  // The status may come before or after the last output. Only CLOSE says that all is in.
  const exited = channel.closed.then(() => exit);
  exited.catch(() => {});
  return {
    stdin: channel.writable,
    stdout: channel.readable,
    stderr: channel.stderr,
    exited,
    kill(name = 'TERM') {
      channel.request('signal', [name.replace(/^SIG/, '')], { wantReply: false }).catch(() => {});
    },
  };
}
