import { probeText } from '../../client/probe.js';
import { columns } from '../../common/spans.js';
import { nodePlatform } from '../../node/platform.js';
import { tracePage } from '../../trace/page.js';
import { conclusion, stepsOf } from '../../trace/steps.js';
import { traceLines } from '../../trace/terminal.js';
import type { TraceEvent } from '../../transport/tracer.js';
import { quote } from '../../wire/text.js';
import { EXIT, rendererFor, renderLines, send, tell, unlessPipeClosed } from '../console.js';
import { locate, placeOf } from '../destination.js';
import { type NetworkFlags, withRoute } from '../network.js';
import { openOutput } from '../output-file.js';

export interface TraceFlags extends NetworkFlags {
  user?: string;
  port?: number;
  hex?: boolean;
  showKeys?: boolean;
  html?: string;
}

export async function traceCommand(target: string, flags: TraceFlags): Promise<number> {
  const { timeout, hex = false, showKeys, html } = flags;
  const place = await locate(target, flags);
  if (place.jump && (flags.jump ?? flags.proxy) === undefined) {
    throw new RangeError(
      `it is reached through ProxyJump ${quote(place.jump, 80)}, and a trace with no command logs in nowhere unless you give --jump`,
    );
  }
  const events: TraceEvent[] = [];
  const { record } = await withRoute(flags, (route) => {
    const onTrace = (event: TraceEvent): number => events.push(event);
    return probeText(nodePlatform(route), placeOf(place), {
      ...route,
      user: place.user,
      timeout,
      onTrace,
      traceKeys: showKeys,
    });
  });
  record.target = target;
  const steps = stepsOf(events);
  if (html === undefined) {
    const text = renderLines(rendererFor(process.stdout), traceLines(record, steps, hex));
    await send(process.stdout, text).catch(unlessPipeClosed);
  } else {
    const output = openOutput(html);
    await output.write(tracePage(record, steps));
    output.close();
    const rows = [...conclusion(record), { name: 'Written to', value: html }];
    await tell(rows.flatMap(({ name, value }) => columns(0, name, 20, value, 80)));
  }
  return record.error ? EXIT.found : EXIT.ok;
}
