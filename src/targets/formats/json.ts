// JSON and JSON Lines: an array of strings, flat objects that are read as a table, or Ansible's inventory.

import { messageOf } from '../../common/error.js';
import { printable } from '../../common/text.js';
import { LIMITS, tooDeep } from '../../node/limits.js';
import { readLines, readWhole } from '../../node/text-files.js';
import { filled, isKnownHead } from '../columns.js';
import { type Entry, entry, joinTarget, type Source } from '../entry.js';
import { hostInCell, Table } from '../table.js';
import { isInventory, isMapping, type Mapping, readTree } from './ansible-tree.js';

const BATCH = 1000;

/** Throws a SyntaxError if it is not JSON. */
export function parseJson(text: string, name: string): unknown {
  for (let [at, depth, inString] = [0, 0, false]; at < text.length; at++) {
    const char = text[at];
    if (char === '\\') at++;
    else if (char === '"') inString = !inString;
    else if (inString) continue;
    else if (char === ']' || char === '}') depth--;
    else if ((char === '[' || char === '{') && ++depth > LIMITS.nesting) throw tooDeep(name);
  }
  return JSON.parse(text);
}

/** The plain values of an object. The error of one of our own records counts as in our CSV. */
function flatten(item: Mapping): Mapping {
  const { error } = item;
  return isMapping(error) ? { ...item, errorCode: error.code, errorPhase: error.phase } : item;
}

function cellOf(value: unknown): string {
  const plain = Array.isArray(value) ? value[0] : value;
  return typeof plain === 'string' || typeof plain === 'number' ? String(plain).trim() : '';
}

/** Gives the function that reads each item. The first ones choose the columns. */
function itemReader(first: unknown[], source: Source): (item: unknown) => Entry[] {
  const sample = first.filter(isMapping).map(flatten);
  const keys = new Set(sample.flatMap(Object.keys));
  if (keys.has('schema')) keys.add('errorCode').add('errorPhase');
  const row = (item: Mapping): string[] => [...keys].map((key) => cellOf(item[key]));
  let table: Table | undefined;
  return (item) => {
    if (typeof item === 'string') return filled(item) ? [entry(item, () => joinTarget(hostInCell(item.trim())))] : [];
    if (!isMapping(item))
      return item === null ? [] : [{ text: JSON.stringify(item), fault: 'it is no string or object' }];
    const fields = Object.keys(item);
    if (fields.some((key) => /^ports?$/i.test(key) && item[key] && typeof item[key] === 'object')) {
      throw new RangeError(`${source.name} has its ports nested; flatten it with jq, or use masscan's -oL or -oX`);
    }
    // Objects leave out what they lack, so a column can come late.
    const late = fields.filter((key) => !keys.has(key) && isKnownHead(key));
    for (const key of late) keys.add(key);
    if (!table || late.length > 0) table = new Table([...keys], [...sample, item].map(row), source);
    const cells = row(flatten(item));
    return [table.read(cells, cells.filter(Boolean).join()) ?? []].flat();
  };
}

export async function* readJson(source: Source): AsyncGenerator<Entry[]> {
  const { name } = source;
  let value: unknown;
  try {
    value = parseJson((await readWhole(source.text, name)).trim(), name);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const advice = 'several documents need one line each, as jq -c gives';
    throw new RangeError(`${name} is not valid JSON (${printable(messageOf(error).slice(0, 200))}); ${advice}`);
  }
  if (isInventory(value)) return yield* readTree(value, source);
  const items = Array.isArray(value) ? value : [value];
  const read = itemReader(items.slice(0, BATCH), source);
  for (let at = 0; at < items.length; at += BATCH) yield items.slice(at, at + BATCH).flatMap(read);
}

export async function* readJsonLines(source: Source): AsyncGenerator<Entry[]> {
  const parse = (text: string): unknown => {
    try {
      return parseJson(text.trim(), source.name);
    } catch (error) {
      if (error instanceof SyntaxError) return undefined;
      throw error;
    }
  };
  const read = itemReader(source.head.slice(0, BATCH).map(parse), source);
  for await (const lines of readLines(source.text, source.name)) {
    yield lines.flatMap(({ text, line }) => {
      if (text.trim() === '') return [];
      const item = parse(text);
      return item === undefined
        ? { text, line, fault: 'it is not valid JSON' }
        : read(item).map((each) => ({ ...each, line }));
    });
  }
}
