// Inventories exported as CSV or TSV: which row is the header, and which columns make a target.

import { CsvError, parse } from 'csv-parse/sync';
import { invalidTarget } from '../client/target.js';
import { joinTarget } from './entry.js';

const DELIMITERS = [',', ';', '\t', '|'];

/** Best first: an address is surer than a name, which may be only a label. Matched without case or punctuation. */
const HOST_COLUMNS = [
  /^(ip|ipv[46])(addr|address|adresse)?$/,
  /^(addr|address|ansiblehost)$/,
  /^(host|server|primary|private|public|internal|management|mgmt)ip(v[46])?(address)?$/,
  /^((ssh)?host(name)?|fqdn|dnsname)$/,
  /^(server(name)?|target)$/,
];
const PORT_COLUMN = /^(ssh|tcp|ansible)?port(number)?$/;
const USER_COLUMN = /^(ssh|ansible)?(user(name)?|login)$/;

export interface Table {
  delimiter: string;
  width: number;
  hosts: number[];
  port: number;
  user: number;
}

/** Undefined while a quoted cell is still open. */
export function splitRow(row: string, delimiter: string): string[] | undefined {
  try {
    const options = { delimiter, relax_quotes: true, ltrim: true };
    const cells = row.includes('"') ? ((parse(row, options) as string[][])[0] ?? []) : row.split(delimiter);
    return cells.map((cell) => cell.trim());
  } catch (error) {
    if (error instanceof CsvError) return undefined;
    throw error;
  }
}

/** The table that this line is the header of, if it is one. */
export function readHeader(line: string): Table | undefined {
  if (!/ip|addr|host|fqdn|dns|server|target/i.test(line)) return undefined;
  const tables = DELIMITERS.flatMap((delimiter) => {
    const cells = splitRow(line, delimiter) ?? [];
    // A header has words. "server,22" and "host.example" are rows.
    if (cells.some((cell) => /^[\d.]+$/.test(cell))) return [];
    const names = cells.map((cell) => cell.toLowerCase().replace(/[\s_#()-]/g, ''));
    const find = (pattern: RegExp): number => names.findIndex((name) => pattern.test(name));
    const hosts = HOST_COLUMNS.flatMap((pattern) =>
      names.flatMap((name, index) => (pattern.test(name) ? [index] : [])),
    );
    return hosts.length > 0
      ? [{ delimiter, width: cells.length, hosts, port: find(PORT_COLUMN), user: find(USER_COLUMN) }]
      : [];
  });
  return tables.sort((a, b) => b.width - a.width)[0];
}

/** The target in a row, as it would stand in a clean list. */
export function targetOfRow({ hosts, port, user }: Table, cells: string[]): string {
  const host = hosts.map((index) => cells[index]).find(Boolean);
  if (!host) throw invalidTarget('the row has no host');
  return joinTarget(host, cells[port], cells[user]);
}
