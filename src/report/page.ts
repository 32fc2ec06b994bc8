// The report: one page that loads nothing. It opens with the verdict, and reads without script.

import { createHash } from 'node:crypto';
import type { Policy } from '../audit/policy.js';
import { SharedKeys } from '../audit/shared-keys.js';
import { counted } from '../common/text.js';
import type { Finding } from '../probe/record.js';
import { SOFTWARE_VERSION } from '../transport/version.js';
import { failures, findings, sharedKeys } from './actions.js';
import { Fleet, groupBy, type Host, RANKED, STATES } from './fleet.js';
import type { Format } from './formats.js';
import { html, render } from './markup.js';
import { type Counts, caveats, charts, headline, period, verdict } from './overview.js';
import { STYLE } from './style.js';
import { LABELS, SCRIPT, table } from './table.js';

export interface ReportOptions {
  policy?: Policy;
  /** Hosts that spoke no SSH are counted, and not listed. */
  answered?: boolean;
}

function* page(fleet: Fleet, { policy, answered }: ReportOptions, complete: boolean): Generator<string> {
  const { hosts, silent } = fleet.gather();
  const listed = answered ? hosts.filter(({ main }) => main.version || main.error?.code === 'throttled') : hosts;
  const byState = groupBy(hosts, ({ states }) => states);
  const counts = Object.fromEntries(STATES.map((state) => [state, byState.get(state)?.length ?? 0])) as Counts;
  const byFinding = groupBy(hosts, (host) => host.findings);
  const found = RANKED.flatMap((name): [Finding, Host[]][] =>
    byFinding.has(name) ? [[name, byFinding.get(name) ?? []]] : [],
  );
  const keys = new SharedKeys();
  for (const { probes } of hosts) for (const probe of probes) keys.add(probe);
  const { fingerprints: shared, hosts: sharing } = keys.find();
  const failed = listed.filter(({ states }) => states.includes('unchecked'));
  const title = headline(counts, hosts.length);
  const clauses = title.split(/(?<=,|and) (?=\d)/).map((clause) => html`<span>${clause}</span> `);
  const outcome = policy?.verdict(complete);

  const digest = createHash('sha256').update(SCRIPT).digest('base64');
  yield `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-${digest}'">
<link rel="icon" href="data:,"><title>SSH audit: ${render(title)}</title><style>${STYLE}</style></head><body><main>\n`;
  yield render([
    html`<header id="verdict"><p class="masthead"><b>SSH audit</b> <span>${period(hosts)}</span></p><h1>${clauses}</h1>`,
    !complete &&
      html`<p class="care"><b>The scan did not finish.</b> Hosts that it had not reached are missing here.</p>`,
    verdict(hosts, counts),
    policy &&
      html`<p class="policy ${outcome === 'kept' ? 'clear' : outcome === 'broken' ? 'high' : 'medium'}"><b>Policy ${outcome}</b>
<code>${policy.toString()}</code> ${policy.tally}</p>`,
    sharing > 0 &&
      html`<p class="policy medium"><b>Shared keys</b> <a href="#shared-keys">${counted(sharing, 'host')} share a key with another</a></p>`,
    caveats(hosts, silent, fleet.superseded),
    html`</header>\n`,
    charts(hosts, found),
    findings(found),
    sharing > 0 && sharedKeys(hosts, shared),
    failed.length > 0 && failures(failed),
  ]);
  const choices: [string, string][] = [
    ...STATES.filter((state) => counts[state] > 0).map((state): [string, string] => [`is-${state}`, LABELS[state]]),
    ...(sharing > 0 ? [['is-shared', 'Shares a key'] as [string, string]] : []),
    ...found.map(([name]): [string, string] => [name, `Finding: ${name}`]),
  ];
  for (const part of table(listed, shared, choices)) yield render(part);
  yield `<footer>Made by sshprobe ${SOFTWARE_VERSION}. A probe sends no credential and opens no channel.</footer>
</main><script>${SCRIPT}</script></body></html>\n`;
}

/** The page can be written only when all records are in. */
export function report(options: ReportOptions = {}): Format {
  const fleet = new Fleet();
  return {
    row(record, offences) {
      fleet.add(record, offences);
      return '';
    },
    foot: (complete) => page(fleet, options, complete),
  };
}
