// The progress line of a scan.

import { colour, dim, type Text } from '../common/spans.js';
import { duration, number } from '../common/text.js';
import type { Progress } from '../scan/connections.js';

/** The pace is taken over this long. */
const PACE_MS = 10_000;

export class ProgressLine {
  /** How many probes there are in all, once the whole list is read. */
  expected: number | undefined;
  readonly #samples = [{ at: performance.now(), dialled: 0 }];

  /** Silent addresses are reported long after they are tried, so the pace is that at which probes start. */
  render(width: number, done: number, { dialled, open }: Progress): Text {
    const now = performance.now();
    this.#samples.push({ at: now, dialled });
    while ((this.#samples[1]?.at ?? now) < now - PACE_MS) this.#samples.shift();
    const since = this.#samples[0] ?? { at: 0, dialled };
    const rate = ((dialled - since.dialled) * 1000) / (now - since.at);
    const speed = `${rate < 10 ? rate.toFixed(1) : number(rate)}/s`;
    if (this.expected === undefined) return dim(`${number(done)} probed  ${speed}`);
    const all = Math.max(Math.round(this.expected), done, 1);
    const left =
      rate > 0 ? `  ${duration(((Math.max(all - done - open, 0) + Math.min(open, rate * 5)) * 1000) / rate)} left` : '';
    const figures = ` ${number(done)}/${number(all)}  ${speed}${left}`.slice(0, width - 1);
    const room = Math.min(30, width - 1 - figures.length);
    const filled = Math.round((room * done) / all);
    return [colour('cyan', '█'.repeat(filled)), dim('░'.repeat(room - filled)), figures];
  }
}
