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
  #state: 'open' | 'done' | 'unwanted' = 'open';

  constructor(sink: Sink) {
    const finish = (how: 'close' | 'abort'): void => {
      if (this.#state === 'open') this.#state = 'done';
      sink[how]();
    };
    const stream = new WritableStream<Uint8Array | string>({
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
    const getWriter = stream.getWriter.bind(stream);
    this.stream = Object.assign(this.#forgiving(stream), { getWriter: () => this.#forgiving(getWriter()) });
  }

  /** An error is the only way to wake a `pipeTo` whose source is idle. `orderly` says that the channel just closed. */
  end(error: SshError, orderly: boolean): void {
    if (this.#state !== 'open') return;
    this.#state = orderly ? 'unwanted' : 'done';
    this.#controller.error(error);
  }

  /** A quick command is over before its input is closed. That race must not fail the one who closes it. */
  #forgiving<T extends { close(): Promise<void> }>(target: T): T {
    const close = target.close.bind(target);
    target.close = () => close().catch((error) => (this.#state === 'unwanted' ? undefined : Promise.reject(error)));
    return target;
  }
}
