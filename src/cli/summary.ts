// The counts at the end of a scan, and the progress bar before it.

import { softwareOf } from '../audit/formats.js';
import { SharedKeys } from '../audit/shared-keys.js';
import type { ProbeRecord } from '../client/record.js';
import { bold, colour, columns, dim, join, span, type Text } from '../common/spans.js';
import type { Progress } from '../scan/connections.js';
import { methodStyle } from './host-rows.js';

/** Servers choose the names, so the counts of all further ones go together. */
const MAX_NAMES = 1000;
const SHOWN = 12;
/** The pace is taken over this long. */
const PACE_MS = 10_000;

const counter = (): Map<string, number> => new Map();
const number = (n: number): string => String(Math.round(n)).replace(/\B(?=(\d{3})+$)/g, ',');

function duration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds < 10 ? (ms / 1000).toFixed(1) : seconds} s`;
  return seconds < 5400 ? `${Math.floor(seconds / 60)} min ${seconds % 60} s` : `${(seconds / 3600).toFixed(1)} h`;
}

export class Summary {
  /** How many probes are still expected in all, once the whole list is read. */
  #expected: number | undefined;
  #total = 0;
  #answered = 0;
  #earlier = 0;
  readonly #started = performance.now();
  readonly #samples = [{ at: this.#started, dialled: 0 }];
  readonly #counts = { Methods: counter(), Software: counter(), Findings: counter(), Failures: counter() };

  readonly #keys: SharedKeys | undefined;

  /** Finding shared keys takes memory for each host, so it is done only if the `lines` will be wanted. */
  constructor(withKeys: boolean) {
    this.#keys = withKeys ? new SharedKeys() : undefined;
  }

  expect(total: number): void {
    this.#expected = total;
  }

  /** `earlier` marks a record of the run that this one resumes. */
  add(record: ProbeRecord, earlier = false): void {
    const { methods, findings, error } = record;
    this.#total++;
    if (earlier) this.#earlier++;
    if (methods) this.#answered++;
    const tally = (counts: Map<string, number>, given: string | undefined): void => {
      const name = counts.size < MAX_NAMES || counts.has(given ?? '') ? given?.slice(0, 64) : 'others';
      if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
    };
    for (const method of new Set(methods)) tally(this.#counts.Methods, method);
    for (const finding of findings) if (!methods?.includes(finding)) tally(this.#counts.Findings, finding);
    tally(this.#counts.Software, softwareOf(record));
    tally(this.#counts.Failures, error?.code);
    this.#keys?.add(record);
  }

  /** Silent addresses are reported long after they are tried, so the pace is that at which probes start. */
  progress(width: number, { dialled, open }: Progress): Text {
    const now = performance.now();
    this.#samples.push({ at: now, dialled });
    while ((this.#samples[1]?.at ?? now) < now - PACE_MS) this.#samples.shift();
    const since = this.#samples[0] ?? { at: 0, dialled };
    const rate = ((dialled - since.dialled) * 1000) / (now - since.at);
    const speed = `${rate < 10 ? rate.toFixed(1) : number(rate)}/s`;
    if (this.#expected === undefined) return dim(`${number(this.#total)} probed  ${speed}`);
    const all = Math.max(Math.round(this.#expected), this.#total, 1);
    const left =
      rate > 0
        ? `  ${duration(((Math.max(all - this.#total - open, 0) + Math.min(open, rate * 5)) * 1000) / rate)} left`
        : '';
    const figures = ` ${number(this.#total)}/${number(all)}  ${speed}${left}`.slice(0, width - 1);
    const room = Math.min(30, width - 1 - figures.length);
    const filled = Math.round((room * this.#total) / all);
    return [colour('cyan', '█'.repeat(filled)), dim('░'.repeat(room - filled)), figures];
  }

  lines(width: number, slowdowns: string[]): Text[] {
    const resumed = this.#earlier > 0 ? ` (${number(this.#earlier)} from before)` : '';
    const probes = `${number(this.#total)} ${this.#total === 1 ? 'probe' : 'probes'}${resumed}`;
    const outcome = `${number(this.#answered)} answered, ${number(this.#total - this.#answered)} failed`;
    const groups = Object.entries(this.#counts).filter(([, counts]) => counts.size > 0);
    const details = groups.flatMap(([title, counts]) => {
      const ranked = [...counts].sort((a, b) => b[1] - a[1]);
      const items = ranked
        .slice(0, SHOWN)
        .map(([name, n]): Text => span(title === 'Methods' ? methodStyle(name) : {}, `${name}\u00a0${number(n)}`));
      if (ranked.length > SHOWN) items.push(`and ${ranked.length - SHOWN} more`);
      return columns(0, dim(title), 10, join(items, ', '), width);
    });
    const shared = this.#keys?.find();
    if (shared?.hosts) {
      const keys = `${number(shared.fingerprints.size)} shared host ${shared.fingerprints.size === 1 ? 'key' : 'keys'}`;
      details.push(...columns(0, dim('Keys'), 10, `${keys}, on ${number(shared.hosts)} hosts`, width));
    }
    for (const reason of slowdowns) details.push(...columns(0, dim('Slowed'), 10, reason, width));
    return ['', bold(`${probes} in ${duration(performance.now() - this.#started)}: ${outcome}`), ...details];
  }
}
