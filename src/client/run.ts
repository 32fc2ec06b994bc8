// Runs a command to its end and collects its output.

import type { Command, Exit } from '../connection/exec.js';
import { callbackFailed, SshError } from '../wire/error.js';
import { ByteQueue } from '../wire/queue.js';
import { type Limits, within } from './lifetime.js';

export type Encoding = 'text' | 'bytes';
type Chunk = string | Uint8Array;
type Input = Chunk | ReadableStream<Chunk> | AsyncIterable<Chunk>;

export interface RunOptions<E extends Encoding = Encoding> extends Limits {
  /** Without it the command reads an empty input. */
  stdin?: Input;
  /** `text` is UTF-8, and the default. */
  encoding?: E;
  /** Bytes of stdout and stderr together, 64 MiB by default. More is an `output-limit` error. */
  maxOutput?: number;
}

export interface RunResult<E extends Encoding = 'text'> extends Exit {
  stdout: E extends 'bytes' ? Uint8Array : string;
  stderr: E extends 'bytes' ? Uint8Array : string;
}

const MAX_OUTPUT = 64 * 1024 * 1024;

export function collect<E extends Encoding>(
  start: (signal: AbortSignal) => Promise<Command>,
  options: RunOptions<E>,
): Promise<RunResult<E>> {
  const { stdin = '', encoding = 'text', maxOutput = MAX_OUTPUT } = options;
  let total = 0;

  async function gather(stream: ReadableStream<Uint8Array>): Promise<Chunk> {
    const output = new ByteQueue();
    const reader = stream.getReader();
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      total += chunk.value.length;
      if (total > maxOutput) {
        throw new SshError('output-limit', `the command wrote over ${maxOutput} bytes; raise maxOutput, or use exec`);
      }
      output.push(chunk.value);
    }
    const bytes = output.take(output.length);
    return encoding === 'bytes' ? new Uint8Array(bytes) : new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes);
  }

  return within(options, (lifetime) => {
    if (encoding !== 'text' && encoding !== 'bytes') throw new RangeError('encoding must be "text" or "bytes"');
    const controller = new AbortController();
    lifetime.onEnd(() => controller.abort());
    const work = async (): Promise<RunResult<E>> => {
      const command = await start(controller.signal);
      feed(command.stdin, stdin, controller.signal).catch((cause) => lifetime.end(callbackFailed('stdin', cause)));
      // Both streams are read at once, so that neither can fill the window while we wait on the other.
      const [stdout, stderr, exit] = await Promise.all([
        gather(command.stdout),
        gather(command.stderr),
        command.exited,
      ]);
      return { stdout, stderr, ...exit } as RunResult<E>;
    };
    return lifetime.guard(work).catch((error) => {
      if (error instanceof SshError) error.phase = 'connection';
      throw error;
    });
  });
}

/** Rejects only if the source fails. A command is free to exit without reading its input. */
export async function feed(stdin: Command['stdin'], input: Input, signal: AbortSignal): Promise<void> {
  const writer = stdin.getWriter();
  for await (const chunk of chunksOf(input, signal)) {
    const failure = await writer.write(chunk).catch((error: unknown) => error);
    if (failure instanceof SshError) return;
    if (failure) throw failure;
  }
  await writer.close().catch(() => {});
}

async function* chunksOf(input: Input, signal: AbortSignal): AsyncGenerator<Chunk> {
  if (typeof input === 'string' || input instanceof Uint8Array) return yield input;
  if (!('getReader' in input)) return yield* input;
  const reader = input.getReader();
  signal.addEventListener('abort', () => void reader.cancel().catch(() => {}));
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) yield chunk.value;
}
