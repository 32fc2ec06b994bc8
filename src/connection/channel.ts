// One channel (RFC 4254 §5), as web streams.
//
// Each side may send only as many bytes as the other's window allows. Ours reopens as the reader consumes,
// so a slow reader slows the server, and at most one window of a channel's data is ever held here.

import { Deferred, type Notifier } from '../common/notifier.js';
import * as m from '../wire/connection-messages.js';
import { SshError } from '../wire/error.js';
import { compose, type Decoded, type Outgoing } from '../wire/message.js';
import { encodeText, quote } from '../wire/text.js';
import { encodeData, type RequestData } from './fields.js';
import { Inbox } from './inbox.js';

/** Our side's limits. The window is OpenSSH's too. */
export const LOCAL = { window: 2 * 1024 * 1024, maxPacket: 128 * 1024 };
/** OpenSSH's size. It stays under the 35,000 bytes that every server must take (RFC 4253 §6.1). */
const MAX_SEND = 32 * 1024;
const STDERR = 1;

/** What a channel needs of its connection. */
export interface Link {
  send(outgoing: Outgoing): void;
  /** Whether data should wait: the socket is behind, or keys are being changed. */
  congested(): boolean;
  /** Fires when congestion may have eased, or a channel's state has changed. */
  readonly changes: Notifier;
}

export interface Remote {
  senderChannel: number;
  window: number;
  maxPacket: number;
}

export const CHANNEL_MESSAGES = [
  m.Data,
  m.ExtendedData,
  m.WindowAdjust,
  m.Eof,
  m.Close,
  m.ChannelRequest,
  m.ChannelSuccess,
  m.ChannelFailure,
];

/** A channel as its user sees it. */
export interface Channel {
  readonly readable: ReadableStream<Uint8Array>;
  readonly stderr: ReadableStream<Uint8Array>;
  /** Closing it sends EOF. Aborting it closes the channel. Strings are sent as UTF-8. */
  readonly writable: WritableStream<Uint8Array | string>;
  /** Resolves when the server has closed the channel, and rejects if the connection ends first. */
  readonly closed: Promise<void>;
  /** Gets the server's requests. Unless it returns true, one that wants a reply is refused. */
  onRequest: ((type: string, data: Uint8Array) => unknown) | undefined;
  /** Rejects with `request-failed` if the server refuses. */
  request(type: string, data?: RequestData, options?: { wantReply?: boolean; signal?: AbortSignal }): Promise<void>;
  close(): void;
}

export class ChannelEnd implements Channel {
  readonly readable: ReadableStream<Uint8Array>;
  readonly stderr: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array | string>;
  readonly closed: Promise<void>;
  onRequest: Channel['onRequest'];

  readonly #link: Link;
  readonly #remote: Remote;
  /** A tunnel has nothing to wait for once both directions have ended. A session still has its exit status. */
  readonly #isTunnel: boolean;
  readonly #data = new Inbox((bytes) => this.#reopen(bytes));
  readonly #errors = new Inbox((bytes) => this.#reopen(bytes));
  readonly #done = new Deferred<void>();
  /** Replies come in the order of the requests (RFC 4254 §5.4). */
  readonly #pending: { type: string; reply: Deferred<void> }[] = [];
  #writer!: WritableStreamDefaultController;
  #window = LOCAL.window;
  #consumed = 0;
  #eof = { sent: false, received: false };
  /** Set once nothing more may be sent: after our CLOSE, or the end of the connection. */
  #shut: SshError | undefined;

  constructor(link: Link, { senderChannel, window, maxPacket }: Remote, type: string) {
    this.#link = link;
    this.#remote = { senderChannel, window, maxPacket };
    this.#isTunnel = type.endsWith('-tcpip');
    this.readable = this.#data.stream;
    this.stderr = this.#errors.stream;
    this.closed = this.#done.promise;
    this.writable = new WritableStream({
      start: (controller) => {
        this.#writer = controller;
        // `abort` would wait behind a write that is stuck on a closed window.
        controller.signal?.addEventListener('abort', () => this.close());
      },
      write: (chunk) => this.#write(typeof chunk === 'string' ? encodeText(chunk) : chunk),
      close: () => {
        this.#eof.sent = true;
        this.#send(compose(m.Eof, { channel: senderChannel }));
        this.#closeIfIdle();
      },
      abort: () => this.close(),
    });
  }

  async request(type: string, data: RequestData = [], options: Parameters<Channel['request']>[2] = {}): Promise<void> {
    const { wantReply = true, signal } = options;
    if (this.#shut) throw this.#shut;
    const reply = new Deferred<void>();
    return reply.unless(signal, () => {
      const channel = this.#remote.senderChannel;
      this.#send(compose(m.ChannelRequest, { channel, type, wantReply, data: encodeData(data) }));
      if (wantReply) this.#pending.push({ type, reply });
      else reply.resolve();
    });
  }

  close(): void {
    // OpenSSH answers only once the command has ended, and a reader must not wait for that.
    this.#data.end();
    this.#errors.end();
    if (this.#shut) return;
    this.#send(compose(m.Close, { channel: this.#remote.senderChannel }));
    this.#shut = new SshError('closed', 'the channel is closed', { phase: 'connection' });
    this.#link.changes.notify();
  }

  /** Ends it here and now, without waiting for the server. */
  abort(error: SshError): void {
    this.#finish(error);
    this.close();
    this.#shut = error;
    this.#writer.error(error);
  }

  handle(message: Decoded<(typeof CHANNEL_MESSAGES)[number]>): void {
    switch (message.kind) {
      case 'CHANNEL_DATA':
        if (this.#eof.received && message.data.length > 0) throw new SshError('protocol', 'channel data after its EOF');
        this.#data.push(this.#charge(message.data));
        break;
      case 'CHANNEL_EXTENDED_DATA':
        if (message.dataType === STDERR) this.#errors.push(this.#charge(message.data));
        else this.#reopen(this.#charge(message.data).length);
        break;
      case 'CHANNEL_WINDOW_ADJUST':
        this.#remote.window = Math.min(this.#remote.window + message.bytes, 2 ** 32 - 1);
        this.#link.changes.notify();
        break;
      case 'CHANNEL_EOF':
        // stderr ends only with the channel, since old servers go on writing to it.
        this.#eof.received = true;
        this.#data.end();
        this.#closeIfIdle();
        break;
      case 'CHANNEL_CLOSE':
        this.close();
        this.#finish();
        break;
      case 'CHANNEL_REQUEST': {
        const reply = this.onRequest?.(message.type, message.data) === true ? m.ChannelSuccess : m.ChannelFailure;
        if (message.wantReply) this.#send(compose<typeof reply.layout>(reply, { channel: this.#remote.senderChannel }));
        break;
      }
      case 'CHANNEL_SUCCESS':
        this.#pending.shift()?.reply.resolve();
        break;
      case 'CHANNEL_FAILURE': {
        const request = this.#pending.shift();
        request?.reply.reject(refused(request.type));
      }
    }
  }

  async #write(bytes: Uint8Array): Promise<void> {
    if (!(bytes instanceof Uint8Array)) throw new TypeError('a channel takes a Uint8Array or a string');
    const remote = this.#remote;
    for (let offset = 0; offset < bytes.length; ) {
      while (!this.#shut && (remote.window === 0 || this.#link.congested())) await this.#link.changes.wait();
      if (this.#shut) throw this.#shut;
      const data = bytes.subarray(offset, offset + Math.min(remote.window, remote.maxPacket, MAX_SEND));
      this.#send(compose(m.Data, { channel: remote.senderChannel, data }));
      remote.window -= data.length;
      offset += data.length;
    }
  }

  #charge(data: Uint8Array): Uint8Array {
    if (data.length > Math.min(this.#window, LOCAL.maxPacket)) {
      throw new SshError(
        'protocol',
        `the server overran the channel's window or packet size with ${data.length} bytes`,
      );
    }
    this.#window -= data.length;
    return data;
  }

  /** A quarter of the window at a time: few messages, and the server never runs dry. */
  #reopen(bytes: number): void {
    this.#consumed += bytes;
    this.#closeIfIdle();
    if (this.#consumed < Math.min(LOCAL.window / 4, this.#window) || this.#consumed === 0) return;
    this.#send(compose(m.WindowAdjust, { channel: this.#remote.senderChannel, bytes: this.#consumed }));
    this.#window += this.#consumed;
    this.#consumed = 0;
  }

  #closeIfIdle(): void {
    if (this.#isTunnel && this.#eof.sent && this.#data.finished) this.close();
  }

  #send(outgoing: Outgoing): void {
    if (!this.#shut) this.#link.send(outgoing);
  }

  #finish(error?: SshError): void {
    this.#data.end(error);
    this.#errors.end(error);
    for (const { type, reply } of this.#pending.splice(0)) reply.reject(error ?? refused(type));
    if (error) this.#done.reject(error);
    else this.#done.resolve();
  }
}

export function refused(type: string): SshError {
  return new SshError('request-failed', `the server refused the request ${quote(type)}`, { phase: 'connection' });
}
