// The formats for programs. None lets a server's text make a row, a column or a formula.

import { printable } from '../common/text.js';
import type { ProbeRecord } from '../probe/record.js';

export interface Format {
  head?: string;
  /** `offences` are what broke the policy. */
  row(record: ProbeRecord, offences: string[]): string;
  /** `complete` is whether the scan ran to its end. */
  foot?(complete: boolean): Iterable<string>;
}

/** Without the protocol version before it and the comment behind it. */
export function softwareOf({ version }: ProbeRecord): string | undefined {
  return version?.replace(/^SSH-[\d.]+-?| .*/g, '').slice(0, 40);
}

/** JSON leaves some controls as they are, and a terminal would obey them. */
export function toJson(value: unknown): string {
  const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g, escaped);
}

/** A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first. */
export function cell(value: unknown): string {
  return printable(String(value ?? '')).replace(/^[\s"]*[=+\-@]|^"/, "'$&");
}

const COLUMNS: Record<string, (record: ProbeRecord) => unknown> = {
  target: (record) => record.target,
  host: (record) => record.host,
  address: (record) => record.address,
  port: (record) => record.port,
  user: (record) => record.user,
  status: (record) => record.status,
  methods: (record) => record.methods?.join(' '),
  partialSuccess: (record) => record.partialSuccess,
  findings: (record) => record.findings.join(' '),
  version: (record) => record.version,
  hostKeyType: (record) => record.hostKey?.type,
  hostKeyBits: (record) => record.hostKey?.bits,
  fingerprint: (record) => record.hostKey?.fingerprint,
  prompts: (record) => record.prompts?.map(({ text }) => text.trim()).join(' | '),
  banner: (record) => record.banner,
  errorCode: (record) => record.error?.code,
  errorPhase: (record) => record.error?.phase,
  errorMessage: (record) => record.error?.message,
  startedAt: (record) => record.startedAt,
  durationMs: (record) => record.durationMs,
};

function listKeys({ hostKeys, hostKeyErrors = [] }: ProbeRecord): string | undefined {
  const missed = hostKeyErrors.map(({ type, code }) => `${type} failed: ${code}`);
  return hostKeys
    ?.map(({ type, bits, fingerprint }) => `${type} ${bits} ${fingerprint}`)
    .concat(missed)
    .join(' | ');
}

/** RFC 4180. Where the list separator is ";", a spreadsheet cuts there even inside quotes, so that is guarded too. */
function csvCell(value: unknown): string {
  const text = cell(value).replace(/;(?=[\s"]*[=+\-@])/g, ";'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const lines = (row: (record: ProbeRecord) => string, head = ''): Format => ({
  head,
  row: (record) => `${row(record)}\n`,
});

export const FORMATS = {
  tsv: (): Format => lines(({ target, methods }) => [target, ...(methods ?? [])].map(cell).join('\t')),
  jsonl: (): Format => lines(toJson),
  csv({ allKeys }: { allKeys?: boolean }): Format {
    const columns = allKeys ? { ...COLUMNS, hostKeys: listKeys } : COLUMNS;
    const readers = Object.values(columns);
    return lines((record) => readers.map((read) => csvCell(read(record))).join(), `${Object.keys(columns)}\n`);
  },
  json(): Format {
    let rows = 0;
    return { head: '[', row: (record) => `${rows++ ? ',' : ''}\n${toJson(record)}`, foot: () => ['\n]\n'] };
  },
};
