// Target lists as people have them. Whatever the form, out comes the text that a clean list would hold.

import { SshError } from '../wire/error.js';
import { quote } from '../wire/text.js';
import { clean, type Entry, entry, isBlank, readEntries } from './entry.js';
import { readSighting } from './scanners.js';
import { readHeader, splitRow, type Table, targetOfRow } from './table.js';

/** How far down a header may stand, and how many lines one quoted cell may span. */
const MAX_TITLE_LINES = 10;
const MAX_CELL_LINES = 100;

/** Letters and digits alone could be a title as well as a host. */
function isSurelyTarget(line: string): boolean {
  // "Inventory 2026" reads as a host and a port, so a colon counts only if the line had it.
  const written = readEntries(line).map(({ text }) => (line.includes(text) ? text : text.replace(/:\d+$/, '')));
  return written.some((text) => /^[^\s,;]*\w[.:@]+\w[^\s,;]*$/.test(text));
}

type Numbered = { text: string; line: number };

/** One file. Lines come in batches, as they were read. */
export class ListReader {
  /** Whether no line so far has given an entry. */
  empty = true;
  readonly #source: string;
  readonly #warn: ((message: string) => void) | undefined;
  #count = 0;
  #started = false;
  #table: Table | undefined;
  #header: string | undefined;
  /** The lines of a row whose quoted cell has not closed yet. */
  #open: Numbered[] = [];
  /** A host that nmap found up. It is a target by itself only if no ports follow. */
  #up: Entry | undefined;
  #entries: Entry[] = [];

  constructor(source: string, warn?: (message: string) => void) {
    this.#warn = warn;
    this.#source = source;
  }

  read(batch: string[]): Entry[] {
    let lines = batch.map((text) => ({ text: clean(text), line: ++this.#count }));
    if (!this.#started) lines = this.#skipHead(lines);
    for (const line of lines) this.#take(line);
    return this.#handOver();
  }

  end(): Entry[] {
    while (this.#open.length > 0) this.#giveUpRow();
    if (this.#up) this.#entries.push(this.#up);
    return this.#handOver();
  }

  #handOver(): Entry[] {
    this.empty &&= this.#entries.length === 0;
    return this.#entries.splice(0);
  }

  /** Finds a header near the top, and drops it with the titles above it. */
  #skipHead(lines: Numbered[]): Numbered[] {
    const filled = lines.filter(({ text }) => !isBlank(text)).slice(0, MAX_TITLE_LINES);
    this.#started = filled.length > 0;
    for (const [index, head] of filled.entries()) {
      const table = readHeader(head.text);
      // Below one-word lines, a lone "server" is one more host.
      const wordy = filled.slice(0, index).every(({ text }) => /\S[\s=]\S/.test(text));
      if (table && (table.width > 1 || wordy)) {
        this.#adopt(table, head.text);
        for (const { text, line } of filled.slice(0, index)) {
          const hostLike = readEntries(text).some((found) => /^[\w-]+(:\d+)?$/.test(found.text));
          if (hostLike) this.#warn?.(`${this.#source}:${line}: ${quote(text, 80)} is taken as a title, not a host`);
        }
        return lines.slice(lines.indexOf(head) + 1);
      }
      if (isSurelyTarget(head.text)) break;
    }
    return lines;
  }

  #adopt(table: Table | undefined, header: string): boolean {
    if (table) [this.#table, this.#header] = [table, header];
    return table !== undefined;
  }

  #take(numbered: Numbered): void {
    const { text, line } = numbered;
    if (this.#open.length === 0) {
      if (isBlank(text) || /^"?sep=.?"?\s*$/i.test(text)) return;
      // Exports that were joined with cat repeat their header. Any other row may hold the word "server".
      if (text === this.#header) return;
      if (!this.#table && /[,;\t|]/.test(text) && this.#adopt(readHeader(text), text)) return;
    }
    if (this.#table && this.#table.width > 1) this.#takeRow(this.#table, numbered);
    else {
      const sighting = readSighting(text);
      if (this.#up && this.#up.text !== sighting?.host) this.#entries.push(this.#up);
      this.#up = sighting?.upOnly ? { text: sighting.host, source: this.#source, line } : undefined;
      if (!this.#up) for (const found of readEntries(text)) this.#add(found, line);
    }
  }

  #takeRow(table: Table, numbered: Numbered): void {
    this.#open.push(numbered);
    const row = this.#open.map(({ text }) => text).join('\n');
    const cells = splitRow(row, table.delimiter);
    if (cells) {
      const [first] = this.#open.splice(0) as [Numbered];
      if (cells.some(Boolean))
        this.#add(
          entry(row, () => targetOfRow(table, cells)),
          first.line,
        );
    } else if (this.#open.length > MAX_CELL_LINES) this.#giveUpRow();
  }

  /** A stray quote costs its own row, and not those below it. */
  #giveUpRow(): void {
    const [first, ...others] = this.#open.splice(0) as [Numbered, ...Numbered[]];
    this.#add({ text: first.text, fault: new SshError('invalid-target', 'a quote is never closed') }, first.line);
    for (const other of others) this.#take(other);
  }

  #add(found: Entry, line: number): void {
    found.source = this.#source;
    found.line = line;
    this.#entries.push(found);
  }
}
