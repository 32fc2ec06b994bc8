import { feed } from '../../client/input.js';
import { printable } from '../../wire/text.js';
import { EXIT, send, warn } from '../console.js';
import { login } from '../login.js';
import { type NetworkFlags, withRoute } from '../network.js';

export interface ExecFlags extends NetworkFlags {
  user?: string;
  port?: number;
}

/** What a shell reports for a process whose reader has gone: 128 + SIGPIPE. */
const BROKEN_PIPE = 141;

/** The command's output is the user's data, and passes untouched, as with ssh. */
async function copy(from: ReadableStream<Uint8Array>, to: NodeJS.WriteStream): Promise<void> {
  const reader = from.getReader();
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) await send(to, chunk.value);
}

export function execCommand(target: string, words: string[], flags: ExecFlags): Promise<number> {
  return withRoute(flags, async (route) => {
    const { user, port, timeout } = flags;
    const client = await login(target, flags, { ...route, user, port, timeout });
    try {
      const command = await client.exec(words.join(' '));
      const fed = feed(command.stdin, process.stdin, new AbortController().signal);
      const ended = Promise.all([
        command.exited,
        copy(command.stdout, process.stdout),
        copy(command.stderr, process.stderr),
      ]);
      // A command may end without reading its input, but must not succeed on input that could not be read.
      const [{ exitCode, signal }] = await Promise.race([ended, fed.then(() => ended)]);
      if (exitCode !== null) return Math.min(exitCode, EXIT.execFailed);
      warn(
        signal ? `the command was killed by SIG${printable(signal.slice(0, 40))}` : 'the server sent no exit status',
      );
      return EXIT.execFailed;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EPIPE') return BROKEN_PIPE;
      throw error;
    } finally {
      await client.close();
    }
  });
}
