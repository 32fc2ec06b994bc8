// OpenSSH's known_hosts, and ssh-keyscan's output: the first name of each line.

import { clean, isBlank, readLines } from '../../node/text-files.js';
import { type Entry, oneHost, plural, type Source } from '../entry.js';

export async function* readKnownHosts({ text, name, note }: Source): AsyncGenerator<Entry[]> {
  let hashed = 0;
  for await (const lines of readLines(text, name)) {
    yield lines.flatMap(({ text, line }) => {
      const [names = '', , key] = clean(text).trim().split(/\s+/, 3);
      // An authority's or a revoked key's line vouches for no host.
      if (isBlank(names) || names[0] === '@') return [];
      if (!key) return { text, line, fault: 'it has no key, so it is no line of known_hosts' };
      if (names[0] === '|') hashed++;
      const first = names.split(',').find((each) => !/^[!|]|[*?]/.test(each));
      const [, host = first, port] = /^\[([^\]]*)\]:(.*)$/.exec(first ?? '') ?? [];
      return host === undefined ? [] : { ...oneHost(host, port), line };
    });
  }
  if (hashed > 0) note(`${name}: skipping ${plural(hashed, 'hashed line')}, whose names cannot be read back`);
}
