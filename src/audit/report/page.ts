// The report: one page that loads nothing. It opens with the verdict, and reads without script.

import { createHash } from 'node:crypto';
import type { Finding } from '../../client/record.js';
import { SOFTWARE_VERSION } from '../../transport/version.js';
import { ADVICE } from '../advice.js';
import { type Format, softwareOf } from '../formats.js';
import type { Policy } from '../policy.js';
import { SharedKeys } from '../shared-keys.js';
import { failures, findings, largestFirst, sharedKeys } from './actions.js';
import { Fleet, groupBy, type Host, RANKED, STATES, type State } from './fleet.js';
import { type Content, clip, counted, html, number, prose, render } from './markup.js';
import { STYLE } from './style.js';
import { LABELS, SCRIPT, table } from './table.js';

export interface ReportOptions {
  policy?: Policy;
  /** Hosts that spoke no SSH are counted, and not listed. */
  answered?: boolean;
}

const BARS = 8;

/** Of one host, and of several. */
const PHRASES: Record<State, [string, string]> = {
  open: ['lets anyone in', 'let anyone in'],
  passwords: ['takes passwords', 'take passwords'],
  unchecked: ['could not be checked', 'could not be checked'],
  unsure: ['may take passwords', 'may take passwords'],
  clear: ['offers no password', 'offer no password'],
};
const phrase = (state: State, count: number): string => PHRASES[state][count === 1 ? 0 : 1];
const METHOD_STATES: Record<string, State> = { none: 'open', password: 'passwords', 'keyboard-interactive': 'unsure' };

type Counts = Record<State, number>;

function headline(counts: Counts, total: number): string {
  const order: State[] = ['passwords', 'open', 'unsure', 'unchecked'];
  const parts = order
    .filter((state) => counts[state] > 0)
    .map((state) => `${number(counts[state])} ${phrase(state, counts[state])}`);
  if (total === 0) return 'No host was found.';
  return `Of ${counted(total, 'host')}, ${new Intl.ListFormat('en-GB').format(parts) || 'none takes passwords'}.`;
}

function period(hosts: Host[]): string {
  const times = hosts.flatMap(({ probes }) => probes.map(({ startedAt }) => startedAt.slice(0, 16).replace('T', ' ')));
  const known = [...new Set(times)].filter(Boolean).sort();
  const [first, last] = [known[0], known.at(-1)];
  if (!first || !last) return '';
  return first === last ? `${first} UTC` : `${first} to ${last.replace(`${first.slice(0, 10)} `, '')} UTC`;
}

function verdict(hosts: Host[], counts: Counts): Content {
  const tiles = STATES.filter((state) => state !== 'unsure' || counts.unsure > 0).map((state) => {
    const inside = html`<b>${number(counts[state])}</b> ${phrase(state, counts[state])}`;
    return counts[state] > 0
      ? html`<a class="${state}" href="#hosts" data-show="is-${state}">${inside}</a>`
      : html`<p>${inside}</p>`;
  });
  const shares = [...groupBy(hosts, ({ states }) => states.slice(0, 1))].map(
    ([state, { length }]) => html`<i class="${state}" style="flex-grow:${length}"></i>`,
  );
  return html`<div class="strip" aria-hidden="true">${shares}</div><div class="tiles">${tiles}</div>`;
}

function chart(title: string, bars: { label: Content; count: number; tone?: string }[], total: number): Content {
  const rows = bars.map(({ label, count, tone }) => {
    const width = ((100 * count) / total).toFixed(1);
    return html`<li class="${tone}"><span>${label}</span><b>${number(count)}</b><i style="--share:${width}%"></i></li>`;
  });
  return rows.length > 0 && html`<figure class="card"><figcaption>${title}</figcaption><ul>${rows}</ul></figure>`;
}

/** The commonest names, and the hosts of all others together. */
function commonest(groups: Map<string, Host[]>, tones: Record<string, string> = {}) {
  const ranked = largestFirst(groups);
  const rest = ranked.length > BARS ? ranked.splice(BARS - 1) : [];
  if (rest.length > 0) ranked.push([`${number(rest.length)} others`, [...new Set(rest.flatMap(([, hosts]) => hosts))]]);
  return ranked.map(([name, { length }]) => ({
    label: clip(name, 64),
    count: length,
    tone: Object.hasOwn(tones, name) ? tones[name] : undefined,
  }));
}

function charts(hosts: Host[], found: [Finding, Host[]][]): Content {
  const methods = groupBy(hosts, ({ probes }) => probes.flatMap((probe) => probe.methods ?? []));
  const software = groupBy(hosts, ({ main }) => (main.version ? [softwareOf(main) || 'unnamed'] : []));
  const bars = found.map(([name, { length }]) => {
    const { title, severity } = ADVICE[name];
    return { label: html`<a href="#${name}">${title}</a>`, count: length, tone: severity };
  });
  return html`<div class="charts">${[
    chart('Methods', commonest(methods, METHOD_STATES), hosts.length),
    chart('Software', commonest(software), hosts.length),
    chart('Findings', bars, hosts.length),
  ]}</div>`;
}

/** What the figures leave out. */
function caveats(hosts: Host[], silent: number, superseded: number): Content {
  const probes = hosts.flatMap((host) => host.probes);
  const among = (test: (host: Host) => unknown): number => hosts.filter(test).length;
  const unasked = among(({ states, probes }) => states.includes('unsure') && probes.every(({ prompts }) => !prompts));
  const unfamiliar = among(({ states }) => states.includes('unsure')) - unasked;
  const oneKey = among(({ main }) => main.hostKey && !main.hostKeys);
  const missed = among(({ main }) => main.hostKeyErrors);
  const notes = [
    silent > 0 && `Nothing answered at ${counted(silent, 'further address', 'further addresses')}.`,
    unasked > 0 &&
      `On ${counted(unasked, 'host')}, keyboard-interactive may ask for a password. Scan with \`--prompts\` to find out.`,
    unfamiliar > 0 &&
      `${counted(unfamiliar, 'host')} asked a question that may be for a password. The table has its text.`,
    oneKey > 0 &&
      `On ${counted(oneKey, 'host')}, only one key was fetched. \`--all-keys\` finds weak keys and expired certificates beside it.`,
    missed > 0 && `On ${counted(missed, 'host')}, a key could not be fetched. The table marks it “not fetched”.`,
    superseded > 0 && `${counted(superseded, 'record')} gave way to a later one for the same target.`,
  ];
  const users = [...new Set(probes.flatMap(({ user }) => user ?? []))];
  const who = users.length > 4 ? counted(users.length, 'user') : users.map((user) => clip(user, 32)).join(', ');
  return html`<ul class="notes">${notes.map((note) => note && html`<li>${prose(note)}</li>`)}${
    who &&
    html`<li>Methods are those offered first to ${who}, from the scanning address. Another user or address may get others.</li>`
  }</ul>`;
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
