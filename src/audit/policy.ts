// Which methods and findings a fleet may have, and whether each record keeps to that.

import { quote } from '../common/text.js';
import { signsOf } from '../probe/findings.js';
import { FINDINGS, type Finding, type ProbeRecord } from '../probe/record.js';
import { isFamiliar } from '../userauth/password-prompt.js';

/** IANA's names. Any other name of a method has the form name@domain (RFC 4251 §6). */
const REGISTERED = [
  ...['none', 'publickey', 'password', 'keyboard-interactive', 'hostbased'],
  ...['gssapi-with-mic', 'gssapi-keyex', 'gssapi', 'external-keyx'],
];

export interface PolicyOptions {
  allow?: readonly string[];
  deny?: readonly string[];
  denyFindings?: readonly string[];
  /** Prompts were asked for, so a host whose prompts are unknown is not fully checked. */
  prompts?: boolean;
}

export interface Judgement {
  /** What breaks the policy. */
  offences: string[];
  /** Why the record proves nothing, if so. */
  doubt?: string;
}

/** Suggests the known name that shares the most pairs of letters with a misspelt one. */
function misspelt(name: string, kind: string, known: readonly string[]): RangeError {
  const pairs = [...name.toLowerCase()].map((letter, i, all) => letter + (all[i + 1] ?? ''));
  const score = (each: string): number => pairs.filter((pair) => each.includes(pair)).length - each.length / 100;
  const closest = known.reduce((best, each) => (score(each) > score(best) ? each : best));
  return new RangeError(`"${name}" is not ${kind}; did you mean "${closest}"?`);
}

/** An address of a block or range at which nothing listens. */
export function isSilent({ error, swept }: ProbeRecord): boolean {
  return !!swept && error?.phase === 'connect' && ['refused', 'unreachable', 'timeout'].includes(error.code);
}

/** Why keyboard-interactive may ask for a password, though no such prompt was found. */
export function hiddenPassword({ methods, prompts, findings }: ProbeRecord): 'unasked' | 'unfamiliar' | undefined {
  if (!methods?.includes('keyboard-interactive') || findings.includes('password-prompt')) return undefined;
  if (!prompts) return 'unasked';
  return prompts.some(({ text }) => !isFamiliar(text)) ? 'unfamiliar' : undefined;
}

export class Policy {
  readonly counts = { kept: 0, broken: 0, unchecked: 0 };
  /** Names that no registry can confirm, and that no server has offered so far. */
  readonly #unseen: Set<string>;
  /** Those that kept a policy against passwords, and may ask for one all the same. */
  readonly #hidden = { unasked: 0, unfamiliar: 0, example: '' };
  readonly #options: PolicyOptions;

  constructor(options: PolicyOptions) {
    const { allow = [], deny = [], denyFindings = [] } = options;
    this.#options = options;
    this.#unseen = new Set([...allow, ...deny].filter((name) => !REGISTERED.includes(name)));
    for (const name of this.#unseen) {
      if (FINDINGS.includes(name as Finding)) throw new RangeError(`"${name}" is a finding; see --deny-findings`);
      if (!/^[^@\s]+@[^@\s]+$/.test(name)) throw misspelt(name, 'an authentication method', REGISTERED);
    }
    for (const name of denyFindings)
      if (!FINDINGS.includes(name as Finding)) throw misspelt(name, 'a finding', FINDINGS);
    const both = allow.find((name) => deny.includes(name) || denyFindings.includes(name));
    if (both) throw new RangeError(`"${both}" is both allowed and denied`);
  }

  /** As it was given. */
  toString(): string {
    const { allow, deny, denyFindings } = this.#options;
    const flags = Object.entries({ allow, deny, 'deny-findings': denyFindings });
    return flags.flatMap(([flag, names]) => (names ? `--${flag} ${names}` : [])).join(' ');
  }

  #forbids(method: string): boolean {
    const { allow, deny, denyFindings } = this.#options;
    if (deny?.includes(method) || denyFindings?.includes(method)) return true;
    return allow ? !allow.includes(method) : method === 'none';
  }

  /** Judges a record, and counts it. */
  check(record: ProbeRecord): Judgement {
    const { methods, findings, prompts } = record;
    for (const method of methods ?? []) this.#unseen.delete(method);
    const denied = (name: Finding): boolean | undefined =>
      this.#options.denyFindings?.includes(name) ||
      (name === 'none' && this.#forbids(name)) ||
      (name === 'password-prompt' && this.#forbids('password'));
    const offences = [
      ...new Set([...(methods ?? []).filter((name) => this.#forbids(name)), ...findings.filter(denied)]),
    ];
    if (offences.length > 0) this.counts.broken++;
    if (offences.length > 0 || isSilent(record)) return { offences };

    const hidden = this.#forbids('password') ? hiddenPassword(record) : undefined;
    const unread = hidden === 'unasked' && this.#options.prompts;
    const doubt = record.error?.code ?? (unread ? 'its prompts could not be read' : this.#blindSpot(record));
    this.counts[doubt ? 'unchecked' : 'kept']++;
    if (hidden && !doubt) this.#hidden[hidden]++;
    if (hidden === 'unfamiliar') this.#hidden.example ||= prompts?.find(({ text }) => !isFamiliar(text))?.text ?? '';
    return { offences, doubt };
  }

  /** A denied finding that a probe with an answer could still not have seen. */
  #blindSpot(record: ProbeRecord): string | undefined {
    const { denyFindings, prompts } = this.#options;
    const signs = denyFindings && signsOf(record);
    const name = denyFindings?.find((name) => name !== 'none' && signs?.[name as Finding].includes(undefined));
    if (!name) return undefined;
    if (name === 'password-prompt') return prompts ? 'its prompts could not be read' : `${name} needs --prompts`;
    return record.hostKeys ? 'one of its host keys could not be fetched' : `${name} needs --all-keys`;
  }

  /** What the verdict leaves unsaid. */
  get warnings(): string[] {
    const { unasked, unfamiliar, example } = this.#hidden;
    const hosts = (count: number): string => `${count} ${count === 1 ? 'host' : 'hosts'} that kept the policy`;
    return [
      ...[...this.#unseen].map((name) => `no server offered "${name}"; check its spelling`),
      unasked > 0 && `${hosts(unasked)} may ask for a password through keyboard-interactive; add --prompts to find out`,
      unfamiliar > 0 &&
        `${hosts(unfamiliar)} asked a question that may be for a password, such as ${quote(example, 80)}`,
    ].filter((warning) => warning !== false);
  }

  /** A scan that is not `complete` proves nothing of the hosts that it did not reach. */
  verdict(complete: boolean): 'kept' | 'broken' | 'not proven' {
    const { kept, broken, unchecked } = this.counts;
    return broken > 0 ? 'broken' : unchecked > 0 || kept === 0 || !complete ? 'not proven' : 'kept';
  }

  get tally(): string {
    const { kept, broken, unchecked } = this.counts;
    return `${kept} kept it, ${broken} broke it, ${unchecked} unchecked`;
  }
}
