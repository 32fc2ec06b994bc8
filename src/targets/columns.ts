// Which columns of a table make a target. They are chosen once, by the header and by the first rows.

import { isAddress } from '../client/target.js';
import { quote } from '../common/text.js';
import type { ColumnNames } from './entry.js';

/** Best first. An address is surer than a name, which may be only a label. Matched without case or punctuation. */
const ADDRESS_HEADS = [
  /^ansible(ssh)?host$/,
  /^ip(v?[46])?(addr|address(es)?|adresse)?$/,
  /^(s?addr|address)$/,
  /^(host|server|device|asset|guest|primary|private|public|internal|external|management|mgmt)ip(v?[46])?(addr|address)?$/,
];
const NAME_HEADS = [/^((ssh)?host(name)?|fqdn|dnsname)$/, /^(server(name)?|target)$/];
const PORT_HEAD = /^((ansible)?ssh|tcp|ansible|s)?port(number)?$/;
const USER_HEAD = /^(ansible)?(ssh)?(user(name)?|login)$/;
const PROTOCOL_HEAD = /^(proto(col)?|transport)$/;
/** Columns of addresses that are not the row's own. */
const OTHERS_HEAD =
  /gateway|gw|mask|dns|router|net|prefix|cidr|range|ntp|peer|nat|vip|ipmi|ilo|idrac|bmc|oob|switch|version|source|client|user/;
/** In a list of virtual machines, "Host" is the hypervisor. */
const GUEST_HEAD = /^(vm(name)?|virtualmachine|guest(name)?)$/;

const PLACEHOLDER =
  /^[<([]?([\s?*_.\p{Pd}]*|none|null|nil|nan|#?n\/?a|n\.a\.?|tb[acd]|unknown|not (set|available|applicable|assigned)|unassigned|(grand )?totals?|0\.0\.0\.0|::)[>)\]]?$/iu;

/** A placeholder is an empty cell. */
export const filled = (cell = ''): string => (PLACEHOLDER.test(cell.slice(0, 100)) ? '' : cell);

const plain = (head: string): string => head.toLowerCase().replace(/[\s_#()-]/g, '');

export const isHostHead = (head: string): boolean =>
  [...ADDRESS_HEADS, ...NAME_HEADS].some((form) => form.test(plain(head)));
export const isKnownHead = (head: string): boolean =>
  isHostHead(head) || [PORT_HEAD, USER_HEAD, PROTOCOL_HEAD].some((form) => form.test(plain(head)));

export const isAddressCell = (cell: string): boolean =>
  /^[\da-f]*:[\da-f]*:/i.test(cell)
    ? /^[\da-f:]*::|^(\w+:){7}/i.test(cell)
    : /^[\d.]/.test(cell) && isAddress(cell.replace(/[-/:\s,;].*/s, ''));
/** Letters alone could be a town, or "DHCP". */
export const isSurelyHost = (cell: string): boolean =>
  isAddressCell(cell) || /^[^\s,;]*\w[.:@]+[\w/[]\S*$/.test(cell.slice(0, 300));

/** Indexes into a row; -1 where there is no such column. */
export interface Columns {
  /** In a column of addresses, a bare word is no host. */
  hosts: { index: number; anyName: boolean }[];
  port: number;
  user: number;
  protocol: number;
}

export function findHead(heads: string[], name: string): number {
  return heads.includes(name) ? heads.indexOf(name) : heads.map(plain).indexOf(plain(name));
}

export function namedColumns(heads: string[], { host, port, user }: ColumnNames, source: string): Columns {
  const find = (name: string | undefined): number => {
    const index = name === undefined ? -1 : findHead(heads, name);
    if (index >= 0 || name === undefined) return index;
    throw new RangeError(`${source} has no column ${quote(name)}; it has ${quote(heads.join(), 400)}`);
  };
  return {
    hosts: host.map((name) => ({ index: find(name), anyName: !/ip|addr/i.test(name) || isHostName(name) })),
    port: find(port),
    user: find(user),
    protocol: heads.findIndex((head) => PROTOCOL_HEAD.test(plain(head))),
  };
}

const isHostName = (head: string): boolean => !ADDRESS_HEADS.slice(1).some((form) => form.test(plain(head)));

/** Undefined if no column can be taken for the host's. */
export function guessColumns(header: string[], rows: string[][]): Columns | undefined {
  const heads = header.map(plain);
  const matching = (...forms: RegExp[]): number[] =>
    forms.flatMap((form) => heads.flatMap((head, index) => (form.test(head) ? [index] : [])));
  const cells = (index: number): string[] => rows.map((row) => filled(row[index])).filter(Boolean);
  const share = (index: number, test: (cell: string) => boolean): number => {
    const all = cells(index).filter((cell) => !/^(dhcp|dynamic|static|auto)$/i.test(cell));
    return all.length === 0 ? Number.NaN : all.filter(test).length / all.length;
  };

  // A column that is empty so far keeps its header's word.
  const addresses = matching(...ADDRESS_HEADS).filter(
    (index) => isHostName(header[index] as string) || share(index, isSurelyHost) !== 0,
  );
  const ofGuests = matching(GUEST_HEAD).length > 0;
  const names = matching(...NAME_HEADS).filter((index) => {
    if (/^(host|server)$/.test(heads[index] as string) && ofGuests) return false;
    // A name that stands beside many addresses is of something that they share.
    const pairs = rows.filter((row) => filled(row[index]) && isAddressCell(row[addresses[0] ?? -1] ?? ''));
    const distinct = (column: number): number => new Set(pairs.map((row) => row[column])).size;
    return !(distinct(addresses[0] ?? -1) > 2 * distinct(index)) && share(index, (cell) => !/\s/.test(cell)) !== 0;
  });
  // Only the best name is fallen back on: a second such column is often another machine's.
  const specific = names.find((index) => /fqdn|dnsname/.test(heads[index] as string) && cells(index).length > 0);
  const name = names.find((index) => /hostname/.test(heads[index] as string)) ?? specific ?? names[0];
  let hosts = [...addresses, ...(name === undefined ? [] : [name])].map((index) => ({
    index,
    anyName: isHostName(header[index] as string),
  }));

  if (hosts.length === 0) {
    const byContent = heads.flatMap((head, index) =>
      share(index, isAddressCell) > 0.5 && !OTHERS_HEAD.test(head) ? [index] : [],
    );
    const dotted = matching(/^(name|node|device|machine)$/).filter((index) => share(index, isSurelyHost) === 1);
    const words = matching(...ADDRESS_HEADS).filter(
      (index) => share(index, (cell) => /^[a-z][a-z\d-]*$/.test(cell)) === 1,
    );
    const [index, ...rivals] = [byContent, dotted, words].find(({ length }) => length > 0) ?? [];
    if (index === undefined || rivals.length > 0) return undefined;
    hosts = [{ index, anyName: words.includes(index) }];
  }

  // Beside "Switch", a plain "Port" is where the cable goes.
  const ports = matching(PORT_HEAD).filter(
    (index) =>
      !(heads[index] === 'port' && matching(/^switch|^patchpanel/).length > 0) &&
      share(index, (cell) => /^\d/.test(cell)) !== 0,
  );
  const best = (found: number[]): number =>
    found.find((index) => /ssh|ansible/.test(heads[index] as string)) ?? found[0] ?? -1;
  return { hosts, port: best(ports), user: best(matching(USER_HEAD)), protocol: matching(PROTOCOL_HEAD)[0] ?? -1 };
}
