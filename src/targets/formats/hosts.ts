// /etc/hosts. The address counts; the names are labels.

import { clean, isBlank, readLines, withoutComment } from '../../node/text-files.js';
import { type Entry, oneHost, plural, type Source } from '../entry.js';

/** What every system's file has, and what block lists use: none of it is a server. */
const NO_MACHINE = /^(0\.0\.0\.0|::0?|255\..*|2(2[4-9]|3\d)\..*|ff[\da-f]{2}:.*|fe00::0?)$/i;
const OWN_NAME = /^(localhost|ip6-)/i;

export async function* readHosts({ text, name, note }: Source): AsyncGenerator<Entry[]> {
  let skipped = 0;
  for await (const lines of readLines(text, name)) {
    yield lines.flatMap(({ text, line }) => {
      const content = withoutComment(clean(text));
      if (isBlank(content)) return [];
      const [address = '', label = ''] = content.split(/\s+/, 2);
      if (!/^[\d.]+$|:.*:/.test(address.slice(0, 100)))
        return { text: content, line, fault: 'it starts with no address' };
      if (!NO_MACHINE.test(address) && !OWN_NAME.test(label)) return { ...oneHost(address), line };
      skipped++;
      return [];
    });
  }
  if (skipped > 0) note(`${name}: skipping ${plural(skipped, 'line')} for localhost, multicast or no address`);
}
