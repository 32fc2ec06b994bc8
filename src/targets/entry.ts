// One line of a list that needs no other to be understood.

import { bracket, invalidTarget, parsePort, splitTarget } from '../client/target.js';
import { SshError } from '../wire/error.js';
import { readSighting } from './scanners.js';

export interface Entry {
  text: string;
  /** The file and line, for a message. */
  source?: string;
  line?: number;
  /** Why the line is of no use, where that shows before it is read as a target. */
  fault?: SshError;
}

/** Web pages and chat programs slip in spaces that have no width, or that do not break. */
export const clean = (line: string): string =>
  line.replace(/[\u00ad\u200b-\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]/g, '').replace(/\p{Zs}/gu, ' ');
export const isBlank = (line: string): boolean => /^[\s,;"]*(#|$)/.test(line);

export function entry(line: string, read: () => string): Entry {
  try {
    return { text: read() };
  } catch (fault) {
    if (fault instanceof SshError) return { text: line.trim(), fault };
    throw fault;
  }
}

/** A target, `host,port`, or a scanner's finding. */
export function readEntries(given: string): Entry[] {
  if (/^[\w.:@/-]+$/.test(given)) return [{ text: given }];
  const line = clean(given).trim();
  if (isBlank(line)) return [];
  const sighting = readSighting(line);
  if (sighting) return (sighting.upOnly ? [sighting.host] : sighting.targets).map((text) => ({ text }));
  const text = line.replace(/\s+#.*/, '').replace(/(?<![\s,;])[\s,;]+$/, '');
  const [, host, port] = /^"?([^\s,;"]+)"?(?:(?:\s*[,;]\s*|\s+)"?(\d+(?:\.0)?)"?)?$/.exec(text) ?? [];
  return [host ? entry(text, () => joinTarget(host, port)) : { text }];
}

export function joinTarget(place: string, portCell?: string, userCell?: string): string {
  if (!portCell && !userCell) return place;
  const given = splitTarget(place);
  // Spreadsheets and data frames write 22 as 22.0.
  const port = portCell ? parsePort(portCell.replace(/[.,]0{1,2}$/, '')) : given.port;
  if (given.port && given.port !== port) throw invalidTarget(`the row names two ports, ${given.port} and ${port}`);
  const user = given.user ?? userCell;
  const host = given.port === null ? `unix:${given.host}` : port ? `${bracket(given.host)}:${port}` : given.host;
  return user ? `${user}@${host}` : host;
}
