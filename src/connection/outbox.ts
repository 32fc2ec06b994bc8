import type { SshError } from '../common/error.js';
import { encodeText } from '../wire/text.js';

interface Sink {
  write(bytes: Uint8Array): Promise<void>;
  close(): void;
  abort(): void;
}

/** A channel's outgoing stream. */
export class Outbox {
  readonly stream: WritableStream<Uint8Array | string>;
  #controller!: WritableStreamDefaultController;
  #open = true;

  constructor(sink: Sink) {
    const finish = (how: 'close' | 'abort'): void => {
      this.#open = false;
      sink[how]();
    };
    this.stream = new WritableStream<Uint8Array | string>({
      start: (controller) => {
        this.#controller = controller;
        // `abort` would wait behind a write that is stuck on a closed window.
        controller.signal?.addEventListener('abort', () => finish('abort'));
      },
      write(chunk) {
        if (typeof chunk === 'string') return sink.write(encodeText(chunk));
        if (chunk instanceof Uint8Array) return sink.write(chunk);
        throw new TypeError('a channel takes a Uint8Array or a string');
      },
      close: () => finish('close'),
      abort: () => finish('abort'),
    });
  }

  /** A normal end has no `error`, and leaves the stream as it is: only a write that comes after it fails. */
  end(error?: SshError): void {
    if (this.#open && error) this.#controller.error(error);
    this.#open = false;
  }
}
