// Rows to entries, for CSV and JSON alike.

import { invalidTarget } from '../client/target.js';
import { quote } from '../common/text.js';
import { interfaceAddress } from './addresses.js';
import { type Columns, filled, guessColumns, isAddressCell, isSurelyHost, namedColumns } from './columns.js';
import { type Entry, entry, joinTarget, type Source } from './entry.js';

/** The fields by which our own results are known. */
const OWN = ['target', 'host', 'address', 'port', 'user', 'status'];

/** A cell's host: the first, if it lists a machine's several addresses. */
export function hostInCell(cell: string): string {
  const host =
    isAddressCell(cell) && /^\S+?[\s,;|]+[\da-f]+[.:]/i.test(cell.slice(0, 100))
      ? cell.replace(/[\s,;|].*/s, '')
      : cell;
  return interfaceAddress(host) ?? host;
}

export class Table {
  readonly #heads: string[];
  readonly #columns: Columns;
  readonly #own: boolean;

  /** Chooses the columns by the header and the first rows, and says which. */
  constructor(heads: string[], rows: string[][], { name, columns: given, note }: Source) {
    this.#heads = heads;
    this.#own = !given && OWN.every((field) => heads.includes(field));
    // By name, as they were probed before, so that `diff` can match the two scans.
    const names = this.#own ? { host: ['host'], port: 'port', user: 'user' } : given;
    const columns = names ? namedColumns(heads, names, name) : guessColumns(heads, rows);
    if (!columns) {
      const advice = 'name it with --columns host=NAME';
      throw new RangeError(
        `${name} seems to be a table, with no clear column of hosts in ${quote(heads.join(), 400)}; ${advice}`,
      );
    }
    this.#columns = columns;
    if (given) return;
    const head = (index: number): string => quote(heads[index] as string, 60);
    const taken = [`the host from ${columns.hosts.map(({ index }) => head(index)).join(' or else ')}`];
    for (const role of ['port', 'user'] as const)
      if (columns[role] >= 0) taken.push(`the ${role} from ${head(columns[role])}`);
    note(`${name}: taking ${taken.join(', ')}; --columns names others`);
  }

  /** Undefined for a row that is about no TCP port. `given` is the row as it stood. */
  read(cells: string[], given: string): Entry | undefined {
    const { hosts, port, user, protocol } = this.#columns;
    const [number = '', suffix] = filled(cells[port]).split(/\/(?=[a-z]+$)/i);
    if (/^0+([.,]0+)?$/.test(number) || /^(udp|icmp|sctp)/i.test(suffix ?? cells[protocol] ?? '')) return undefined;
    const found = entry(given, () => {
      if (this.#shifted(cells)) throw invalidTarget('the row has more cells than the header; is a quote missing?');
      const host = hosts.map(({ index, anyName }) => this.#host(filled(cells[index]), anyName)).find(Boolean);
      if (!host) throw invalidTarget('the row has no host');
      return joinTarget(this.#own && !number ? `unix:${host}` : hostInCell(host), number, filled(cells[user]));
    });
    return this.#own ? this.#asSaved(found, cells) : found;
  }

  #host(cell: string, anyName: boolean): string {
    return anyName || isSurelyHost(cell) ? cell : '';
  }

  /** Whether a delimiter inside free text may have pushed other cells into our columns. */
  #shifted(cells: string[]): boolean {
    if (!cells.slice(this.#heads.length).some(Boolean)) return false;
    const { hosts, port, user } = this.#columns;
    const used = [...hosts.map(({ index }) => index), port, user].filter((index) => index >= 0);
    return Math.max(...used) >= used.length;
  }

  /** A record of ours keeps its name, and a host that was behind a jump host stays there. */
  #asSaved(found: Entry, cells: string[]): Entry {
    const cell = (head: string): string | undefined => cells[this.#heads.indexOf(head)];
    const barred = cell('errorCode') === 'proxy' && cell('errorPhase') === 'target';
    return { ...found, alias: cell('target') || undefined, via: barred ? 'a jump host or proxy' : undefined };
  }
}
