// What every reader gives: entries, each the text that a clean list would hold.

import { bracket, invalidTarget, parseHost, parsePort, splitTarget } from '../client/target.js';
import { SshError } from '../common/error.js';

export interface Entry {
  text: string;
  /** The inventory's own name for the host. */
  alias?: string;
  /** The file and line, for a message. */
  source?: string;
  line?: number;
  /** Why it is of no use, where that shows before it is read as a target. */
  fault?: string;
  /** How the inventory reaches the host, if not directly. From here, its address may be another machine's. */
  via?: string;
  /** It came out of an ssh_config, and must not go through another. */
  resolved?: boolean;
}

/** The columns of a table, by their names. Of several for the host, a row's first filled one counts. */
export interface ColumnNames {
  host: string[];
  port?: string;
  user?: string;
}

/** An input as its reader gets it. */
export interface Source {
  name: string;
  /** Unless it is standard input. */
  path?: string;
  text: AsyncIterable<string>;
  /** Its first lines, which `text` gives too. */
  head: string[];
  /** Whether the format is our guess, and not the user's word. */
  guessed: boolean;
  columns?: ColumnNames;
  note(message: string): void;
}

export type Reader = (source: Source) => AsyncIterable<Entry[]>;

/** No target is longer, and the patterns that read one are not made for megabytes. */
export const MAX_TARGET = 1024;

/** `given` stands in the entry if `read` finds fault with it. */
export function entry(given: string, read: () => string): Entry {
  try {
    return { text: read() };
  } catch (fault) {
    if (fault instanceof SshError) return { text: given.trim().slice(0, MAX_TARGET), fault: fault.message };
    throw fault;
  }
}

export function joinTarget(place: string, portCell?: string, userCell?: string): string {
  if (place.length > MAX_TARGET) throw invalidTarget('it is too long to be a target');
  if (!portCell && !userCell) return place;
  const given = splitTarget(place);
  // Spreadsheets and data frames write 22 as 22.0.
  const port = portCell ? parsePort(portCell.replace(/[.,]0{1,2}$/, '')) : given.port;
  if (given.port && given.port !== port) throw invalidTarget(`the row names two ports, ${given.port} and ${port}`);
  const user = given.user ?? userCell;
  const host = given.port === null ? `unix:${given.host}` : port ? `${bracket(given.host)}:${port}` : given.host;
  if (!user) return host;
  return /\s/.test(user) ? `ssh://${encodeURIComponent(user)}@${host}` : `${user}@${host}`;
}

/** Exactly one host: where a format has no blocks or ranges, text that looks like one is a fault. */
export function oneHost(host: string, port?: string, user?: string): Entry {
  return entry(host, () => joinTarget(parseHost(joinTarget(host).replace(/^\[(.*)\]$/, '$1')), port, user));
}

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
