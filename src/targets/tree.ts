// JSON and YAML as a table: each item is a row, and --columns may name a path through nested values.

import {
  adviseColumns,
  filled,
  findHead,
  isAddressCell,
  isHostHead,
  isKnownHead,
  isOthersHead,
  isPortHead,
  isSurelyHost,
  isUserHead,
} from './columns.js';
import { type ColumnNames, type Entry, entry, joinTarget, type Source } from './entry.js';
import { hostsInCell, Table } from './table.js';

export type Mapping = Record<string, unknown>;

export const isMapping = (value: unknown): value is Mapping =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** So many items choose the columns, and are given out together. */
export const BATCH = 1000;

const isScalar = (value: unknown): boolean => typeof value === 'string' || typeof value === 'number';
const itemsOf = (value: unknown): unknown[] => [value].flat(Infinity);
const cellOf = (value: unknown): string => itemsOf(value).filter(isScalar).join(' ').trim();

/** One step along a path: the values that it leads to, each with its key, and the rest of the path. A key may hold dots. */
function step(node: Mapping, path: string): { found: [string, unknown][]; rest: string } {
  if (/^\*(\.|$)/.test(path)) return { found: Object.entries(node), rest: path.slice(2) };
  const [keys, parts] = [Object.keys(node), path.split('.')];
  for (let length = parts.length; length > 0; length--) {
    const key = keys[findHead(keys, parts.slice(0, length).join('.'))];
    if (key !== undefined) return { found: [[key, node[key]]], rest: parts.slice(length).join('.') };
  }
  return { found: [], rest: '' };
}

/** Where a last `*` leads to no plain value, the keys themselves are the values. */
function valuesAt(value: unknown, path: string): unknown[] {
  if (!path) return itemsOf(value);
  return itemsOf(value).flatMap((node) => {
    const { found = [], rest = '' } = isMapping(node) ? step(node, path) : {};
    return found.flatMap(([key, child]) => (path === '*' && !cellOf(child) ? key : valuesAt(child, rest)));
  });
}

/**
 * Follows the hosts' paths as far as they agree, and makes a flat row of each value there. `paths` has what is left
 * of each column's path. One that branches off earlier is read where it does so.
 */
function* rowsOf(value: unknown, hosts: string[], paths: Record<string, string>, above: Mapping): Generator<Mapping> {
  for (const node of itemsOf(value)) {
    const mapping = isMapping(node) ? node : {};
    const steps = Object.entries(paths).map(([column, path]) => ({ column, path, ...step(mapping, path) }));
    const lead = steps.find(({ column }) => column === hosts[0]);
    const follows = ({ path, rest }: (typeof steps)[number]): boolean =>
      !!lead?.rest && !!rest && path.slice(0, -rest.length) === lead.path.slice(0, -lead.rest.length);
    const deeper = steps.every((each) => !hosts.includes(each.column) || follows(each)) ? steps.filter(follows) : [];
    const row = { ...above, ...mapping };
    for (const each of steps) row[each.column] = deeper.includes(each) ? '' : valuesAt(mapping, each.path);
    if (!lead || deeper.length === 0) yield row;
    const rest = Object.fromEntries(deeper.map(({ column, rest }) => [column, rest]));
    for (const [key, child] of deeper.length > 0 ? (lead?.found ?? []) : []) {
      const isAnyKey = lead?.path[0] === '*';
      if (!isAnyKey || !isScalar(child)) yield* rowsOf(child, hosts, rest, isAnyKey ? { ...row, alias: key } : row);
    }
  }
}

/** The path under which the most hosts stand, as a value for --columns, and how many there are. */
function bestPath(items: unknown[]): { columns?: string; depth: number; hosts: number } {
  const found = new Map<string, { values: Set<string>; siblings: Set<string> }>();
  const note = (path: string[], value: string, siblings: string[]): void => {
    const key = path.at(-1) ?? '';
    if (isOthersHead(key) && !isHostHead(key)) return;
    if (
      !(
        isAddressCell(value) ||
        (isHostHead(key) && /^[\w.:-]+$/.test(value)) ||
        (/host|fqdn/i.test(key) && isSurelyHost(value))
      )
    )
      return;
    const known = found.get(path.join('.')) ?? { values: new Set(), siblings: new Set() };
    found.set(path.join('.'), known);
    known.values.add(value);
    for (const sibling of siblings) known.siblings.add(sibling);
  };
  const visit = (value: unknown, path: string[], siblings: string[]): void => {
    for (const node of itemsOf(value).slice(0, BATCH)) {
      if (typeof node === 'string') note(path, node, siblings);
      const pairs = isMapping(node) ? Object.entries(node).slice(0, BATCH) : [];
      // A mapping of mappings is keyed by names.
      const keyed =
        pairs.every(([, child]) => isMapping(child) || child === null) && (pairs.length > 1 || path.length === 0);
      const columns = pairs.flatMap(([key]) => (isPortHead(key) || isUserHead(key) ? key : []));
      for (const [key, child] of pairs) {
        if (keyed && isAddressCell(key)) note([...path, '*'], key, []);
        visit(child, [...path, keyed ? '*' : key], columns);
      }
    }
  };
  visit(items, [], []);
  const score = ([path, { values }]: [string, { values: Set<string> }]): number =>
    values.size +
    (isHostHead(path.replace(/.*\./, '')) ? 0.5 : 0) +
    ([...values].some(isAddressCell) ? 0.25 : 0) -
    path.split('.').length / 100;
  const [path, best] = [...found].sort((a, b) => score(b) - score(a))[0] ?? [];
  if (!path || !best) return { depth: 0, hosts: 0 };
  const beside = (role: string, test: (head: string) => boolean): string[] =>
    [...best.siblings]
      .filter(test)
      .slice(0, 1)
      .map((key) => `${role}=${path.replace(/[^.]*$/, '')}${key}`);
  const columns = [`host=${path}`, ...beside('port', isPortHead), ...beside('user', isUserHead)].join();
  return { columns, depth: path.split('.').length, hosts: best.values.size };
}

/** The rows of an item. The error of one of our own records counts as in our CSV. */
function flatten(item: Mapping, columns: ColumnNames | undefined): Mapping[] {
  const { error } = item;
  if (!columns) return [isMapping(error) ? { ...item, errorCode: error.code, errorPhase: error.phase } : item];
  const paths = [...columns.host, columns.port, columns.user].flatMap((path) => (path ? [[path, path]] : []));
  return [...rowsOf(item, columns.host, Object.fromEntries(paths), {})];
}

/** Gives the function that reads each item. The first ones choose the columns. */
export function itemReader(first: unknown[], source: Source): (item: unknown) => Entry[] {
  const { name, columns } = source;
  const refuse = (problem: string, suggestion = bestPath(first).columns): never => {
    throw new RangeError(`${name} ${problem}; ${adviseColumns(suggestion)}`);
  };
  const sample = first
    .filter(isMapping)
    .flatMap((item) => flatten(item, columns))
    .slice(0, BATCH);
  const isEmpty = (path: string | undefined): boolean =>
    !!path && sample.length > 0 && !sample.some((row) => cellOf(row[path]));
  if (columns?.host.every(isEmpty)) refuse(`has no host at ${columns.host.join(' or ')}`);
  for (const path of [columns?.port, columns?.user].filter(isEmpty)) source.note(`${name} has no value at ${path}`);
  if (!columns && first.length === 1 && !sample[0]?.schema) {
    const { depth, hosts } = bestPath(first);
    const values = Object.values(sample[0] ?? {});
    if ((depth > 1 && hosts > 1) || (values.length > 0 && values.every(isMapping))) refuse('has its hosts nested');
  }
  const keys = new Set(sample.flatMap(Object.keys));
  if (keys.has('schema')) keys.add('errorCode').add('errorPhase');
  const cellsOf = (row: Mapping): string[] => [...keys].map((key) => cellOf(row[key]));
  let table: Table | undefined;

  function readRow(row: Mapping): Entry[] {
    const fields = Object.keys(row);
    const nestedPorts = fields.find((key) => /^ports?$/i.test(key) && itemsOf(row[key]).some(isMapping));
    if (nestedPorts && !columns && !source.excluding)
      refuse('has its ports nested', `${bestPath(first).columns},port=${nestedPorts}.port`);
    // Objects leave out what they lack, so a column can come late.
    const late = fields.filter((key) => !keys.has(key) && isKnownHead(key));
    for (const key of late) keys.add(key);
    if (!table || late.length > 0)
      table = new Table(
        [...keys],
        [...sample, ...(table ? [row] : [])].map(cellsOf),
        source,
        () => bestPath(first).columns,
      );
    return table.read(cellsOf(row));
  }

  return (item) => {
    if (isMapping(item)) return flatten(item, columns).flatMap(readRow);
    if (typeof item === 'string')
      return hostsInCell(filled(item.trim())).map((host) => entry(host, () => joinTarget(host)));
    return item === null ? [] : [{ text: '', fault: 'it is no string or object' }];
  };
}

/** A whole document. An entry's `line` is the number of its item. */
export function* readDocument(value: unknown, source: Source): Generator<Entry[]> {
  // The AWS command's --query gives lists of lists.
  const items = itemsOf(value).every((item) => typeof item !== 'string' || !filled(item) || isSurelyHost(item))
    ? itemsOf(value)
    : [value].flat();
  const read = itemReader(items.slice(0, BATCH), source);
  for (let at = 0; at < items.length; at += BATCH)
    yield items
      .slice(at, at + BATCH)
      .flatMap((item, index) => read(item).map((each) => ({ ...each, line: at + index + 1 })));
}
