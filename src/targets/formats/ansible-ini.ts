// Ansible's INI inventory. Like Ansible, it refuses the whole file for one line that it cannot read.

import { quote } from '../../common/text.js';
import { clean, readLines, readWhole, splitWords } from '../../node/text-files.js';
import type { Entry, Source } from '../entry.js';
import { SECTION } from '../marks.js';
import { Inventory, matters, type Variables } from './ansible.js';

/** A value is a Python literal if it can be, and text otherwise. Only a literal can have a comment behind it. */
function assign(variables: Variables, assignment: string): void {
  const [key = '', ...rest] = assignment.split('=').map((part, index) => (index ? part : part.trim()));
  if (!matters(key)) return;
  const text = rest.join('=').trim();
  const [, single, double, number, none] = /^(?:'([^']*)'|"([^"]*)"|(\d+)|(None))\s*(?:#.*)?$/.exec(text) ?? [];
  variables.set(key, none ? undefined : (single ?? double ?? number ?? text));
}

export async function* readIni(source: Source): AsyncGenerator<Entry[]> {
  const { name } = source;
  const inventory = new Inventory(source);
  let [group, kind] = [inventory.group('ungrouped'), 'hosts'];
  async function* whole(): AsyncGenerator<string> {
    yield readWhole(source.text, name);
  }
  for await (const lines of readLines(whole(), name)) {
    for (const { text: given, line } of lines) {
      const text = clean(given).trim();
      if (/^([#;]|$)/.test(text)) continue;
      const fail = (expected: string): never => {
        throw new RangeError(`${name}:${line}: read as an Ansible inventory, ${quote(text, 60)} is not ${expected}`);
      };
      const [, section, suffix = 'hosts'] = SECTION.exec(text) ?? [];
      if (section) {
        if (!['hosts', 'vars', 'children'].includes(suffix)) fail('[group], [group:vars] or [group:children]');
        [group, kind] = [inventory.group(section), suffix];
      } else if (/^\[[^\]]*\]$/.test(text)) fail('a section: a name has no spaces or colons');
      else if (kind === 'vars') assign(group.variables, text.includes('=') ? text : fail('key=value'));
      else if (kind === 'children') {
        inventory.group(/^([^:\]\s]+)\s*(?:#.*)?$/.exec(text)?.[1] ?? fail("a group's name")).parents.add(group);
      } else {
        const [pattern = '=', ...assignments] = splitWords(text) ?? [];
        if (/=|:$/.test(pattern) || !assignments.every((word) => word.includes('=')))
          fail('a host with key=value behind it');
        const variables: Variables = new Map();
        for (const assignment of assignments) assign(variables, assignment);
        inventory.addHosts(pattern, group, variables, line);
      }
    }
  }
  yield* inventory.entries();
}
