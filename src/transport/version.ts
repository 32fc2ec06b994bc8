// RFC 4253 §4.2: each side sends one line that starts with "SSH-". A server may send other lines first.

import { SshError } from '../common/error.js';
import { quote } from '../common/text.js';
import type { ByteQueue } from '../wire/queue.js';
import { decodeText, encodeText } from '../wire/text.js';

export const SOFTWARE_VERSION = '0.1.0';
/** OpenSSH hangs up on a software name that starts with "Probe-". */
const CLIENT_VERSION = `SSH-2.0-sshprobe_${SOFTWARE_VERSION}`;
export const CLIENT_LINE: Line = {
  raw: encodeText(`${CLIENT_VERSION}\r\n`),
  bytes: encodeText(CLIENT_VERSION),
  text: CLIENT_VERSION,
  isVersion: true,
};

const [LF, CR] = [10, 13];

/** What OpenSSH's client allows. */
const MAX_LINES = 1024;
const MAX_LINE_BYTES = 8192;
/** Of those 8 MB, the result keeps this much. */
const MAX_KEPT_BYTES = 65536;

/** What OpenSSH sends before it drops a connection. Versions 8.2 to 9.7 send `busy`, and have no penalties. */
const DROPPED = { busy: 'Exceeded MaxStartups', busyOrPenalty: 'Not allowed at this time' };

export class ThrottledError extends SshError {
  readonly mayBePenalty: boolean;

  constructor(line: string) {
    super('throttled', `the server is overloaded or penalises this address: it sent ${quote(line)}`);
    this.mayBePenalty = line !== DROPPED.busy;
  }
}

/** How other services greet a client, or answer our version line. */
const OTHER_PROTOCOLS: readonly [RegExp, string][] = [
  [/^HTTP\/\d|^<(!doctype|html)/i, 'HTTP'],
  [/^220[ -].*FTP/i, 'FTP'],
  [/^(220|421|554)[ -]/, 'SMTP or FTP'],
  [/^\+OK/, 'POP3'],
  [/^\* OK/, 'IMAP'],
  [/^-(ERR|NOAUTH|DENIED) /, 'Redis'],
  [/^RFB \d/, 'VNC'],
  [/^\xff[\xfb-\xfe]/, 'Telnet'],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the header of a TLS record
  [/^[\x15\x16]\x03/, 'TLS'],
];

export interface Line {
  /** As received, and without the line end. */
  raw: Uint8Array;
  bytes: Uint8Array;
  text: string;
  isVersion: boolean;
}

export class VersionReader {
  readonly preamble: string[] = [];
  readonly #input: ByteQueue;
  #lines = 0;
  #bytes = 0;

  constructor(input: ByteQueue) {
    this.#input = input;
  }

  /** The next line, or undefined until all of it is in. */
  next(): Line | undefined {
    const index = this.#input.indexOf(LF);
    if ((index < 0 ? this.#input.length : index) > MAX_LINE_BYTES + 1) {
      throw this.#notSsh(`a line of over ${MAX_LINE_BYTES} bytes`);
    }
    if (index < 0) return undefined;
    const raw = this.#input.take(index + 1);
    let end = index;
    while (raw[end - 1] === CR) end--;
    const bytes = raw.subarray(0, end);
    const text = decodeText(bytes);
    const isVersion = /^SSH-\d+\.\d+(-|$)/.test(text);
    if (!isVersion) {
      this.#bytes += raw.length;
      if (this.#bytes <= MAX_KEPT_BYTES) this.preamble.push(text);
      if (++this.#lines > MAX_LINES) throw this.#notSsh(`over ${MAX_LINES} lines`);
    }
    return { raw, bytes, text, isVersion };
  }

  /** The connection ended before a version line came. What did come may name a better cause. */
  explain(error: SshError): SshError {
    const start = this.#start();
    if (start === '') return error;
    const unfinished = decodeText(this.#input.peek(4));
    const versionBegun = unfinished !== '' && 'SSH-'.startsWith(unfinished);
    if (!versionBegun && (error.code === 'closed' || this.#protocol())) return this.#notSsh('no version line');
    return new SshError(error.code, `${error.message}; the server had sent ${quote(start, 80)}`);
  }

  #start(): string {
    return [...this.preamble.slice(0, 3), decodeText(this.#input.peek(100))].join('\n');
  }

  #protocol(): string | undefined {
    return OTHER_PROTOCOLS.find(([greeting]) => greeting.test(this.#start()))?.[1];
  }

  #notSsh(problem: string): SshError {
    const protocol = this.#protocol();
    const verdict = protocol ? `the server speaks ${protocol}, not SSH` : `not an SSH server (${problem})`;
    return new SshError('not-ssh', `${verdict}: it sent ${quote(this.#start().trimEnd(), 80)}`);
  }
}

/** Throws if the line means that no SSH-2 will follow. */
export function checkLine({ text, isVersion }: Line): void {
  if (text === DROPPED.busy || text === DROPPED.busyOrPenalty) throw new ThrottledError(text);
  // 1.99 is a server that speaks both (RFC 4253 §5.1), and some say 2.99.
  if (!isVersion || /^SSH-(2\.|1\.99)/.test(text)) return;
  if (text.startsWith('SSH-1.')) throw new SshError('ssh1-only', `the server speaks only SSH-1: ${quote(text)}`);
  throw new SshError('not-ssh', `the server speaks an unknown version of SSH: ${quote(text)}`);
}
