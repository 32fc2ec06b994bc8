// Reads back the records that a scan saved as JSON Lines.

import type { ProbeRecord } from '../client/record.js';
import { formatTarget, isAddress } from '../client/target.js';
import { readLines, readText } from '../targets/text.js';

/** A record holds a server's lists and banners, and can be megabytes. */
const MAX_LINE = 32 * 1024 * 1024;

/** How every line that we write begins. */
const OPENING = '{"schema":1,';

const isStrings = (value: unknown): boolean => Array.isArray(value) && value.every((item) => typeof item === 'string');

/** Throws if the line is no record. */
function parseRecord(line: string, where: string): ProbeRecord {
  let record: Partial<ProbeRecord> | undefined;
  try {
    record = JSON.parse(line);
  } catch {
    // Reported below.
  }
  if (typeof record?.schema === 'number' && record.schema > 1) {
    throw new RangeError(`${where}: a record of schema ${record.schema} needs a newer sshprobe`);
  }
  const answered = record?.status === 'ok' ? isStrings(record.methods) : typeof record?.error?.code === 'string';
  if (record?.schema === 1 && typeof record.target === 'string' && answered && isStrings(record.findings)) {
    return record as ProbeRecord;
  }
  const advice = line.trim().startsWith('[') ? "; convert a JSON array with: jq -c '.[]'" : '';
  throw new RangeError(`${where}: not a record of sshprobe's jsonl format${advice}`);
}

/** Whether a file's last line is the start of a record whose writing was cut off. */
function isTorn(line: string): boolean {
  // After a power cut, a file system may pad the file with zeros.
  if (!OPENING.startsWith(line.replace(/\0+$/, '').slice(0, OPENING.length))) return false;
  try {
    JSON.parse(line);
    return false;
  } catch {
    return true;
  }
}

/** A torn last line is passed over, and `onTorn` is told. Any other line that is no record is an error. */
export async function* readRecords(
  chunks: AsyncIterable<Uint8Array>,
  name: string,
  onTorn: (line: number) => void,
): AsyncGenerator<ProbeRecord> {
  let torn: { line: string; number: number } | undefined;
  for await (const lines of readLines(readText(chunks), name, MAX_LINE)) {
    for (const { text: line, line: count } of lines) {
      if (line.trim() === '') continue;
      if (torn) parseRecord(torn.line, `${name}:${torn.number}`);
      try {
        yield parseRecord(line, `${name}:${count}`);
      } catch (error) {
        if (!isTorn(line)) throw error;
        torn = { line, number: count };
      }
    }
  }
  if (torn) onTorn(torn.number);
}

type Identity = Pick<ProbeRecord, 'target' | 'user' | 'host' | 'port'> & { address?: string | null };

/** What tells one probe from another, however its target was spelt. */
export function probeKey({ target, user, host, port, address }: Identity, byAddress: boolean): string {
  if (host === null || user === null) return target;
  const key = formatTarget({ user, host, port });
  return byAddress && address && !isAddress(host) ? `${key} (${address})` : key;
}
