// What an input is, decided once from its start. What we do not read is named, with what to do about it.

import { isAddress } from '../client/target.js';
import { isBlank, withoutComment } from '../node/text-files.js';
import { toLatin1 } from '../wire/bytes.js';
import type { ColumnNames } from './entry.js';
import { isInventory } from './formats/ansible-tree.js';
import { findHeader } from './formats/csv.js';
import { parseJson } from './formats/json.js';
import { readEntries } from './formats/list.js';
import { readSighting } from './formats/nmap-grep.js';
import { markOf } from './marks.js';
import type { FormatName } from './names.js';

type Refusals = [mark: RegExp, what: string][];

const WORKBOOK = 'a workbook; save it as CSV';
// biome-ignore-start lint/suspicious/noControlCharactersInRegex: the signatures of binary formats
const BY_BYTES: Refusals = [
  [/^PK\x03\x04.*(\[Content_Types\]|xl\/|docProps\/|_rels\/|opendocument|Index\/Doc)|^\xd0\xcf\x11\xe0/s, WORKBOOK],
  [
    /^(PK[\x03\x05]|\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar)/s,
    'an archive; unpack it first',
  ],
  [/^%PDF-|^\{\\rtf/, 'a document; save its hosts as plain text or CSV'],
];
const NOT_TEXT = /[\0-\x08\x0e-\x19\x1c-\x1f\p{Co}\p{Cn}\p{Cs}]/gu;
// biome-ignore-end lint/suspicious/noControlCharactersInRegex: the signatures of binary formats

const BY_FIRST_LINE: Refusals = [
  [/^#!/, 'a script, which is never run; for a dynamic inventory, try: ansible-inventory -i FILE --list | sshprobe'],
  [/^\$ANSIBLE_VAULT/, 'encrypted by Ansible; try: ansible-inventory -i FILE --list --ask-vault-pass | sshprobe'],
  [/^-----BEGIN |^PuTTY-User-Key/, 'a key or certificate; give a list of hosts'],
];
const BY_ANY_LINE: Refusals = [
  [/^Nmap scan report for |^Starting Nmap \d/, "nmap's normal output (-oN); scan with -oX or -oG"],
  [/^Discovered open port \d/, "a scanner's console output; scan with -oL or -oX"],
  [
    /^(\S*(restrict|no-pty|no-\w+-forwarding|cert-authority(?<!@cert-authority)|=")\S* )?(ssh|ecdsa|sk)-\S+ AAAA/,
    'public keys, not hosts; known_hosts has both',
  ],
];

const KNOWN_HOST = /^(@\S+\s+)?\S+\s+(ssh|ecdsa|sk|rsa)-\S+\s+AAAA/;
const YAML_LINE = /^(---|%YAML|- |[^\s:]\S*:(\s|$))/;

export function refuseBinary(name: string, start: Uint8Array, text: string): void {
  const bytes = toLatin1(start);
  const sample = text.slice(0, 4096);
  const binary = sample.includes('\0') || (sample.match(NOT_TEXT)?.length ?? 0) > 2 + sample.length / 100;
  const what =
    BY_BYTES.find(([mark]) => mark.test(bytes))?.[1] ?? (binary && 'binary data; give a list of hosts as text');
  if (what) throw new RangeError(`${name} seems to be ${what}`);
}

/** An address, and names behind it. */
function isHostsLine(line: string): boolean {
  const [address = '', ...names] = withoutComment(line).split(/\s+/);
  const numeric = isAddress(address) && /^[\d.]+$|^[\da-f]*:[\da-f]*:[\w:.%]*$/i.test(address);
  return (
    numeric &&
    names.length > 0 &&
    names.every((name) => /^[\w.-]+$/.test(name) && /[a-z]/i.test(name) && name !== 'None')
  );
}

function isRecordLine(line: string, name: string): boolean {
  try {
    return !isInventory(parseJson(line, name));
  } catch (error) {
    if (error instanceof SyntaxError) return false;
    throw error;
  }
}

/** `head` is the input's first lines. Undefined if they are text of no format that we know. */
export function recognise(name: string, head: string[], columns: ColumnNames | undefined): FormatName | undefined {
  const refuse = (refusals: Refusals, lines: string[]): void => {
    const what = refusals.find(([mark]) => lines.some((line) => mark.test(line)))?.[1];
    if (what) throw new RangeError(`${name} seems to be ${what}`);
  };
  refuse(BY_FIRST_LINE, head.slice(0, 1));
  const filled = head.filter((line) => !isBlank(line));
  const lines = filled.slice(0, 200).map((line) => line.trim().slice(0, 1000));
  const most = (test: (line: string) => unknown): boolean => lines.filter(test).length * 2 > lines.length;
  const [first = ''] = lines;

  if (/^<[?!\w]/.test(first) && first !== '<none>') return 'nmap-xml';
  if (first[0] === '{') return isRecordLine((filled[0] as string).trim(), name) ? 'jsonl' : 'json';
  if (/^\[\s*(["{[\]]|null\b|$)/.test(first)) return 'json';
  // Before all else, since a quoted cell may hold any text. But ssh_config's "Host<tab>db1" is no header.
  const header = findHeader(head, columns);
  const tabbedConfig = header?.delimiter === '\t' && !columns && most((line) => markOf(line));
  if (header && header.heads.length > 1 && !tabbedConfig) return 'csv';
  refuse(BY_ANY_LINE, lines);
  if (lines.some((line) => readSighting(line))) return 'nmap-grep';
  if (lines.some((line) => KNOWN_HOST.test(line))) return 'known-hosts';
  if (YAML_LINE.test(first) && most((line) => YAML_LINE.test(line) || /^\d+$/.test(line))) return 'ansible-yaml';
  const marks = new Set(filled.map(markOf));
  if (marks.has('ansible-ini') || most((line) => /^[\w.:-]+(\s+\w+=\S+)+$/.test(line))) return 'ansible-ini';
  if (marks.has('ssh-config')) return 'ssh-config';
  if (header || columns) return 'csv';
  if (lines.some(isHostsLine) && lines.every((line) => isHostsLine(line) || !isUsable(line) || isAddress(line)))
    return 'hosts';
  // In prose or a program, the few lines of one word are no hosts either.
  return most((line) => !isUsable(line) && /[\s,;=(){}<>]/.test(line)) &&
    !most((line) => /^\S*\d\.\d|\w\.\w+\.\w/.test(line))
    ? undefined
    : 'list';
}

export const isUsable = (line: string): boolean =>
  readEntries(line).some(({ fault, text }) => !fault && /^[^=(){}<>]+$/.test(text));
