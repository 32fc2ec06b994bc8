// An Ansible inventory, whichever form it came in: groups, hosts, and which variable wins.

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { printable, quote } from '../../common/text.js';
import { LIMITS, tooDeep } from '../../node/limits.js';
import { type Entry, oneHost, plural, type Source } from '../entry.js';

/** Undefined is Ansible's null, which hides a group's value. */
export type Variables = Map<string, string | undefined>;

interface Group {
  name: string;
  variables: Variables;
  parents: Set<Group>;
  /** The longest way down from "all". */
  depth?: number;
}

interface Host {
  line?: number;
  /** In the order in which they were set. */
  own: Variables[];
  groups: Group[];
}

/** Stands for a value that only Ansible can work out. */
export const OPAQUE = '{{ vault }}';
const isTemplate = (value = ''): boolean => /\{[{%]/.test(value);
const OVER_SSH = /(^|[._])(ssh|smart|paramiko|libssh|network_cli|netconf)$/;
const PROXY = /proxy(?:jump|command)[\s="']+(?!none\b)[^\s="']|(?:^|[\s"'])-[JF]/i;
const RANGE = /\[(?:(\d*):(\d+)|([a-z]):([a-z]))(?::(\d+))?\]/i;
const LETTERS = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const POINTER = 'try: ansible-inventory -i FILE --list | sshprobe';

export class Inventory {
  readonly #source: Source;
  readonly #groups = new Map<string, Group>();
  readonly #hosts = new Map<string, Host>();
  #room = LIMITS.expansion;

  constructor(source: Source) {
    this.#source = source;
  }

  group(name: string): Group {
    const group = this.#groups.get(name) ?? { name, variables: new Map(), parents: new Set() };
    this.#groups.set(name, group);
    return group;
  }

  /** `pattern` may have ranges and a port. */
  addHosts(pattern: string, group: Group | undefined, variables: Variables, line?: number): void {
    const [, bracketed, bare, port] =
      /^(?:\[(.+)\]|((?:[^:[\]]|\[[^\]]*\])*)):(\d+)$/.exec(pattern.slice(0, 1000)) ?? [];
    for (const name of this.#expand(bracketed ?? bare ?? pattern, line)) {
      // As in Ansible, a port behind the name counts only where the host first appears.
      const host = this.#hosts.get(name) ?? { line, own: port ? [new Map([['ansible_port', port]])] : [], groups: [] };
      this.#hosts.set(name, host);
      if (variables.size > 0) host.own.push(variables);
      if (group) host.groups.push(group);
    }
  }

  #expand(pattern: string, line?: number): string[] {
    const fail = (problem: string): never => {
      throw new RangeError(`${this.#source.name}${line ? `:${line}` : ''}: ${quote(pattern, 80)} ${problem}`);
    };
    let [names, rest] = [[''], pattern];
    for (let range = RANGE.exec(rest); range; range = RANGE.exec(rest)) {
      const [whole, begin = '', end = '', from, to = '', stride = '1'] = range;
      const [first, last] = from ? [LETTERS.indexOf(from), LETTERS.indexOf(to)] : [Number(begin), Number(end)];
      const width = /^0./.test(begin) ? begin.length : 0;
      if (first > last || Number(stride) === 0 || (width && width !== end.length)) fail('has a malformed range');
      const length = Math.floor((last - first) / Number(stride)) + 1;
      if (!(names.length * length <= this.#room) || pattern.length > 1000)
        fail(`takes the ranges past ${LIMITS.expansion} hosts`);
      const values = Array.from({ length }, (_, i) => first + i * Number(stride));
      const before = rest.slice(0, range.index);
      names = names.flatMap((name) =>
        values.map((n) => name + before + (from ? LETTERS[n] : String(n).padStart(width, '0'))),
      );
      rest = rest.slice(range.index + whole.length);
    }
    if (rest !== pattern) this.#room -= names.length;
    return names.map((name) => name + rest);
  }

  #depth(group: Group, below: Group[] = []): number {
    if (below.includes(group))
      throw new RangeError(`${this.#source.name}: the group ${quote(group.name)} is its own child`);
    if (below.length > LIMITS.nesting) throw tooDeep(this.#source.name);
    group.depth ??= [...group.parents].reduce(
      (most, parent) => Math.max(most, 1 + this.#depth(parent, [...below, group])),
      group.name === 'all' ? 0 : 1,
    );
    if (group.depth > LIMITS.nesting) throw tooDeep(this.#source.name);
    return group.depth;
  }

  /** Groups apply from the outermost in, then by priority, then by name. The host's own values come last. */
  #variables({ own, groups }: Host): Variables {
    const named = groups.filter(({ name }) => name !== 'all' && name !== 'ungrouped');
    const all = new Set([this.group('all'), ...(named.length > 0 ? named : [this.group('ungrouped')])]);
    for (const group of all) for (const parent of group.parents) all.add(parent);
    const priority = ({ variables }: Group): number => Number(variables.get('ansible_group_priority') ?? 1);
    const ordered = [...all].sort(
      (a, b) => this.#depth(a) - this.#depth(b) || priority(a) - priority(b) || (a.name < b.name ? -1 : 1),
    );
    const merged: Variables = new Map();
    for (const layer of [...ordered.map(({ variables }) => variables), ...own]) {
      for (const [key, value] of layer) merged.set(key, value);
    }
    return merged;
  }

  /** `complete` is for ansible-inventory's output, which has all of a host's variables. */
  *entries(complete = false): Generator<Entry[]> {
    const { name, path, note } = this.#source;
    const beside = ['group_vars', 'host_vars'].filter((folder) => path && existsSync(join(dirname(path), folder)));
    if (beside.length > 0 && !complete) {
      note(`${name}: the variables in ${beside.join('/ and ')}/ beside it are not read; ${POINTER}`);
    }
    for (const group of this.#groups.values()) this.#depth(group);
    const advice = complete ? 'give its value' : POINTER;
    const skipped: string[] = [];
    const batch: Entry[] = [];
    let unknownUsers = 0;
    for (const [alias, host] of this.#hosts) {
      const variables = this.#variables(host);
      // Ansible's SSH plugin prefers the older spelling, at whatever level it was set.
      const get = (key: string) => variables.get(`ansible_ssh_${key}`) ?? variables.get(`ansible_${key}`);
      const connection = variables.get('ansible_connection') ?? 'ssh';
      const [address = alias, port = connection.endsWith('netconf') ? '830' : undefined, user] = [
        'host',
        'port',
        'user',
      ].map(get);
      const template = [address, port, connection].find(isTemplate);
      if (!isTemplate(connection) && !OVER_SSH.test(connection)) skipped.push(connection);
      else if (template) {
        batch.push({
          text: alias,
          line: host.line,
          fault: `${quote(template, 60)} is a template or a secret, and is not evaluated; ${advice}`,
        });
      } else {
        if (isTemplate(user)) unknownUsers++;
        batch.push({
          ...oneHost(address, port, isTemplate(user) ? undefined : user),
          alias,
          line: host.line,
          via: routeOf(variables),
        });
      }
      if (batch.length === 1000) yield batch.splice(0);
    }
    if (unknownUsers > 0)
      note(`${name}: the user of ${plural(unknownUsers, 'host')} is a template, so --user counts; ${advice}`);
    const kinds = printable([...new Set(skipped)].join(', ').slice(0, 100));
    if (kinds)
      note(`${name}: skipping ${plural(skipped.length, 'host')} that Ansible does not reach by SSH (${kinds})`);
    yield batch;
  }
}

/** Only these say where a host is. The rest is not even kept. */
export const matters = (key: string): boolean =>
  /^ansible_((ssh_)?(host|port|user)|connection|group_priority|ssh_(common_|extra_)?args|\w+_proxy_command)$/.test(key);

/** A config file or a template among ssh's options may hold a jump host too. */
function routeOf(variables: Variables): string | undefined {
  for (const [key, value = ''] of variables) {
    const routed = key.endsWith('_args') ? PROXY.test(value) || isTemplate(value) : key.endsWith('_command') && value;
    if (routed) return `${key} ${quote(value, 80)}`;
  }
  return undefined;
}
