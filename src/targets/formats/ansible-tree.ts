// Ansible's inventory as a tree of values: the YAML form, and the JSON that `ansible-inventory --list` prints.

import { quote } from '../../common/text.js';
import type { Entry, Source } from '../entry.js';
import { Inventory, matters, OPAQUE, type Variables } from './ansible.js';

export type Mapping = Record<string, unknown>;

export const isMapping = (value: unknown): value is Mapping =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export function isInventory(value: unknown): value is Mapping {
  if (!isMapping(value)) return false;
  const isGroup = (group: unknown): boolean =>
    isMapping(group) && (isMapping(group.hosts) || isMapping(group.children));
  return (isMapping(value._meta) && 'hostvars' in value._meta) || Object.values(value).some(isGroup);
}

/** ansible-inventory wraps what came from a dynamic source, and what is encrypted. */
const unwrap = (value: unknown): unknown => (isMapping(value) ? (value.__ansible_unsafe ?? OPAQUE) : value);

function variablesOf(given: unknown): Variables {
  const pairs = Object.entries(isMapping(given) ? given : {}).filter(([key]) => matters(key));
  return new Map(pairs.map(([key, value]) => [key, value === null ? undefined : String(unwrap(value))]));
}

export function readTree(tree: Mapping, source: Source): Iterable<Entry[]> {
  const inventory = new Inventory(source);
  const { _meta: meta, ...groups } = tree;
  const listed = isMapping(meta);

  function members(group: string, section: string, value: unknown): [string, unknown][] {
    if (value == null || isMapping(value)) return Object.entries(value ?? {});
    if (typeof value === 'string') return [[value, null]];
    if (listed && Array.isArray(value)) return value.map((name) => [String(unwrap(name)), null]);
    throw new RangeError(
      `${source.name} is no Ansible inventory: "${section}" of ${quote(group, 60)} must be a mapping`,
    );
  }

  function addGroup(name: string, given: unknown) {
    const group = inventory.group(name);
    const content = listed && Array.isArray(given) ? { hosts: given } : (given ?? {});
    if (!isMapping(content)) source.note(`${source.name}: skipping ${quote(name, 60)}, which is no group`);
    for (const [section, value] of Object.entries(isMapping(content) ? content : {})) {
      if (section === 'vars') for (const [key, each] of variablesOf(value)) group.variables.set(key, each);
      else if (section === 'children') {
        for (const [child, inner] of members(name, section, value)) addGroup(child, inner).parents.add(group);
      } else if (section === 'hosts') {
        for (const [host, own] of members(name, section, value)) inventory.addHosts(host, group, variablesOf(own));
      } else
        source.note(
          `${source.name}: skipping ${quote(section, 60)} in ${quote(name, 60)}: a group has hosts, children and vars`,
        );
    }
    return group;
  }

  for (const [name, content] of Object.entries(groups)) addGroup(name, content);
  for (const [host, own] of members('_meta', 'hostvars', listed ? meta.hostvars : null)) {
    inventory.addHosts(host, undefined, variablesOf(own));
  }
  return inventory.entries(listed);
}
