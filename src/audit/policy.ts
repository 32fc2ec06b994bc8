// Which methods a fleet may offer, and whether each record keeps to that.

import type { ProbeRecord } from '../client/record.js';

/** IANA's names. Any other name of a method has the form name@domain (RFC 4251 §6). */
const REGISTERED = [
  ...['none', 'publickey', 'password', 'keyboard-interactive', 'hostbased'],
  ...['gssapi-with-mic', 'gssapi-keyex', 'gssapi', 'external-keyx'],
];

export interface PolicyOptions {
  allow?: readonly string[];
  deny?: readonly string[];
  /** Prompts were asked for, so a host whose prompts are unknown is not fully checked. */
  prompts?: boolean;
}

/** The registered name that shares the most pairs of letters with a misspelt one. */
function closest(name: string): string {
  const pairs = [...name.toLowerCase()].map((letter, i, all) => letter + (all[i + 1] ?? ''));
  const score = (known: string): number => pairs.filter((pair) => known.includes(pair)).length - known.length / 100;
  return REGISTERED.reduce((best, known) => (score(known) > score(best) ? known : best));
}

/** An address of a block or range at which nothing listens. */
export function isSilent({ error }: ProbeRecord, swept: boolean): boolean {
  return swept && error?.phase === 'connect' && ['refused', 'unreachable', 'timeout'].includes(error.code);
}

export class Policy {
  readonly counts = { kept: 0, broken: 0, unchecked: 0 };
  /** Names that no registry can confirm, and that no server has offered so far. */
  readonly unseen: Set<string>;
  readonly #options: PolicyOptions;

  constructor(options: PolicyOptions) {
    const { allow = [], deny = [] } = options;
    this.#options = options;
    this.unseen = new Set([...allow, ...deny].filter((name) => !REGISTERED.includes(name)));
    for (const name of this.unseen) {
      if (/^[^@\s]+@[^@\s]+$/.test(name)) continue;
      throw new RangeError(`"${name}" is not an authentication method; did you mean "${closest(name)}"?`);
    }
    const both = allow.find((name) => deny.includes(name));
    if (both) throw new RangeError(`"${both}" is both allowed and denied`);
  }

  /** Counts a record, and returns what in it breaks the policy. */
  check(record: ProbeRecord, swept: boolean): string[] {
    const { allow, deny = [], prompts } = this.#options;
    const { methods, findings } = record;
    const forbids = (name: string): boolean => deny.includes(name) || (allow ? !allow.includes(name) : name === 'none');
    for (const method of methods ?? []) this.unseen.delete(method);
    const offences = [...new Set([...(methods ?? []), ...findings.filter((name) => name === 'none')])].filter(forbids);
    if (forbids('password') && findings.includes('password-prompt')) offences.push('password-prompt');
    const unasked = prompts && forbids('password') && methods?.includes('keyboard-interactive') && !record.prompts;
    if (offences.length > 0) this.counts.broken++;
    else if (methods && !unasked) this.counts.kept++;
    else if (!isSilent(record, swept)) this.counts.unchecked++;
    return offences;
  }

  get verdict(): 'kept' | 'broken' | 'unchecked' {
    const { kept, broken, unchecked } = this.counts;
    return broken > 0 ? 'broken' : unchecked > 0 || kept === 0 ? 'unchecked' : 'kept';
  }
}
