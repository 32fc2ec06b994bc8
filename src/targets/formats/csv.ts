// CSV and its kin (RFC 4180), as spreadsheets write them: any of four delimiters, and titles above the header.

import { quote } from '../../common/text.js';
import { LIMITS, megabytes } from '../../node/limits.js';
import { clean, isBlank, type Line, readLines, withoutComment } from '../../node/text-files.js';
import { findHead, isAddressCell, isHostHead, isKnownHead, isSurelyHost } from '../columns.js';
import type { ColumnNames, Entry, Source } from '../entry.js';
import { Table } from '../table.js';
import { readEntries } from './list.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header may stand. */
const MAX_TITLE_LINES = 10;

/** One row, fed a line at a time, so that a cell of many lines is looked at only once. */
class Row {
  readonly cells: string[] = [];
  readonly lines: Line[] = [];
  size = 0;
  /** A quote that neither is doubled nor ends its cell. */
  strayQuote = false;
  /** The text of a quoted cell that has not closed yet. */
  #open: string | undefined;

  /** Returns whether the row is whole. */
  add(line: Line, delimiter: string): boolean {
    const { text } = line;
    this.lines.push(line);
    this.size += text.length + 1;
    for (let at = 0; ; at++) {
      while (this.#open === undefined && text[at] === ' ') at++;
      if (this.#open === undefined && text[at] === '"') [this.#open, at] = ['', at + 1];
      let cell = '';
      if (this.#open !== undefined) {
        let close = text.indexOf('"', at);
        while (close >= 0 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
        this.#open += text.slice(at, close < 0 ? undefined : close).replaceAll('""', '"') + (close < 0 ? '\n' : '');
        if (close < 0) return false;
        [cell, at, this.#open] = [this.#open, close + 1, undefined];
      }
      const end = text.indexOf(delimiter, at);
      const rest = text.slice(at, end < 0 ? undefined : end);
      if (cell && rest.trim()) this.strayQuote = true;
      this.cells.push((cell + rest).trim());
      if (end < 0) return true;
      at = end;
    }
  }
}

function cellsOf(text: string, delimiter: string): string[] {
  const row = new Row();
  return row.add({ text, line: 0 }, delimiter) ? row.cells : [];
}

export interface Header {
  index: number;
  delimiter: string;
  heads: string[];
}

/** Looks among the first lines for the header. */
export function findHeader(head: string[], columns: ColumnNames | undefined): Header | undefined {
  const filled = head
    .slice(0, 1000)
    .flatMap((text, index) => (isBlank(text) ? [] : [{ text, index }]))
    .slice(0, MAX_TITLE_LINES + 1);
  let byContent: Header | undefined;
  for (const [place, { text, index }] of filled.slice(0, MAX_TITLE_LINES).entries()) {
    const [widest] = DELIMITERS.map((delimiter) => ({ index, delimiter, heads: cellsOf(text, delimiter) })).sort(
      (a, b) => b.heads.length - a.heads.length,
    );
    const { heads, delimiter } = widest as Header;
    if (columns) {
      if (findHead(heads, columns.host[0] as string) >= 0) return widest;
      continue;
    }
    // A header has words. "server,22" and "host.example" are rows.
    const wordy = !heads.some((cell) => /^[\d.]+$/.test(cell) || isAddressCell(cell));
    // Below one-word lines, a lone "server" is one more host.
    const belowTitles = filled.slice(0, place).every(({ text }) => /\S[\s=]\S/.test(text));
    if (wordy && heads.some(isHostHead) && (heads.length > 1 || belowTitles)) return widest;
    const below = cellsOf(filled[place + 1]?.text ?? '', delimiter);
    const named =
      heads.filter(Boolean).length > 1 && wordy && !heads.some((cell) => /\d/.test(cell) && isSurelyHost(cell));
    if (named && below.length === heads.length && below.some(isSurelyHost)) byContent ??= widest;
    // "Inventory 2026" reads as a host and a port, so a colon counts only if the line had it.
    if (
      readEntries(text).some(
        (found) =>
          !found.fault && isSurelyHost(text.includes(found.text) ? found.text : found.text.replace(/:\d+$/, '')),
      )
    )
      break;
  }
  return byContent;
}

/** Gathers lines into rows. */
class Rows {
  #row = new Row();
  readonly #header: Header;

  constructor(header: Header) {
    this.#header = header;
  }

  get unfinished(): Row {
    return this.#row;
  }

  add({ text, line }: Line): Row[] {
    const row = this.#row;
    const { index, delimiter, heads } = this.#header;
    if (line <= index + 1 || (row.size === 0 && (isBlank(text) || /^"?sep=.?"?\s*$/i.test(text)))) return [];
    if (!row.add({ text: heads.length > 1 ? text : withoutComment(text), line }, delimiter)) return [];
    this.#row = new Row();
    // Exports that were joined with cat repeat their header.
    return row.cells.some(Boolean) && row.cells.join() !== heads.join() ? [row] : [];
  }
}

export async function* readCsv(source: Source): AsyncGenerator<Entry[]> {
  const { name, head, columns, note } = source;
  const header = findHeader(head, columns);
  if (!header) {
    const wanted = columns
      ? `the column ${quote(columns.host[0] as string)}`
      : 'a column of hosts; name it with --columns host=NAME';
    throw new RangeError(`${name} starts with ${quote(head[0] ?? '', 400)}, and has no header with ${wanted}`);
  }
  const { heads, delimiter, index } = header;
  for (const [at, text] of head.slice(0, index).entries()) {
    const hostLike = readEntries(text).some((found) => !found.fault && /^[\w.-]+(:\d+)?$/.test(found.text));
    if (hostLike) note(`${name}:${at + 1}: ${quote(text, 80)} is taken as a title, not a host`);
  }
  const sample = new Rows(header);
  const first = head
    .slice(0, 20_000)
    .flatMap((text, at) => sample.add({ text, line: at + 1 }))
    .slice(0, 1000);
  const table = new Table(
    heads,
    first.map(({ cells }) => cells),
    source,
  );

  const read = ({ cells, lines, strayQuote }: Row): Entry[] => {
    const [{ text, line }] = lines as [Line];
    if (strayQuote && lines.length > 1) {
      return [
        { text, line, fault: `a quote is out of place, so the lines up to ${lines.at(-1)?.line} cannot be read` },
      ];
    }
    if (!cells.some((cell) => /^\d+$/.test(cell) || isAddressCell(cell)) && cells.filter(isKnownHead).length > 1) {
      throw new RangeError(`${name}:${line}: another table begins here; give each in a file of its own`);
    }
    // Under a lone header, "host,port" is as in a plain list.
    const found = heads.length === 1 && cells.length > 1 ? readEntries(text) : [table.read(cells, text) ?? []].flat();
    return found.map((each) => ({ ...each, line }));
  };
  const rows = new Rows(header);
  for await (const lines of readLines(source.text, name)) {
    yield lines.flatMap(({ text, line }) => rows.add({ text: clean(text), line })).flatMap(read);
    if (rows.unfinished.size <= LIMITS.line) continue;
    const problem = `a quoted cell is over ${megabytes(LIMITS.line)} long; is its closing quote missing?`;
    throw new RangeError(`${name}:${rows.unfinished.lines[0]?.line}: ${problem}`);
  }
  // A quote that is never closed costs its own row, and those below it that could be its text.
  yield rows.unfinished.lines.flatMap((line, at) => {
    const row = new Row();
    if (at > 0 && row.add(line, delimiter) && row.cells.length === heads.length) return read(row);
    return isBlank(line.text) ? [] : { ...line, fault: 'a quote is never closed' };
  });
}
