import { ByteQueue } from '../wire/queue.js';

/** One of a channel's incoming streams. Bytes count as consumed only when the reader has taken them. */
export class Inbox {
  readonly stream: ReadableStream<Uint8Array>;
  readonly #queue = new ByteQueue();
  readonly #consumed: (bytes: number) => void;
  #controller!: ReadableStreamDefaultController<Uint8Array>;
  #wanted = false;
  /** What follows the queued bytes: a clean end, or an error. */
  #ending: { error?: unknown } | undefined;
  #state: 'open' | 'done' | 'cancelled' = 'open';

  constructor(consumed: (bytes: number) => void) {
    this.#consumed = consumed;
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (controller) => {
        this.#controller = controller;
      },
      pull: () => {
        this.#wanted = true;
        this.#deliver();
      },
      cancel: () => {
        this.#state = 'cancelled';
        consumed(this.#queue.take(this.#queue.length).length);
      },
    };
    this.stream = new ReadableStream(source, { highWaterMark: 0 });
  }

  /** Whether nothing more will be handed to the reader than what is queued. */
  get finished(): boolean {
    return this.#ending !== undefined || this.#state === 'cancelled';
  }

  push(bytes: Uint8Array): void {
    if (this.finished) {
      this.#consumed(bytes.length);
      return;
    }
    // A few bytes must not keep a large packet alive, or the window would not bound our memory.
    const snug = bytes.length * 2 >= bytes.buffer.byteLength;
    this.#queue.push(snug ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length) : new Uint8Array(bytes));
    this.#deliver();
  }

  /** What was received before an error is still delivered. */
  end(error?: unknown): void {
    this.#ending ??= { error };
    this.#deliver();
  }

  discard(): void {
    this.#queue.take(this.#queue.length);
    this.end();
  }

  #deliver(): void {
    if (this.#state !== 'open') return;
    if (this.#wanted && this.#queue.length > 0) {
      const bytes = this.#queue.take();
      this.#wanted = false;
      this.#controller.enqueue(bytes);
      this.#consumed(bytes.length);
    }
    if (this.#state !== 'open' || this.#queue.length > 0 || !this.#ending) return;
    this.#state = 'done';
    if (this.#ending.error) this.#controller.error(this.#ending.error);
    else this.#controller.close();
  }
}
