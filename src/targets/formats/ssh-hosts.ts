// An ssh_config as an inventory, and as the key to the aliases in another.

import { isAddress, splitTarget } from '../../client/target.js';
import { SshError } from '../../common/error.js';
import { quote } from '../../common/text.js';
import { readWhole } from '../../node/text-files.js';
import { type HostConfig, SshConfig } from '../../openssh/ssh-config.js';
import { parseSpan } from '../addresses.js';
import { type Entry, oneHost, type Source } from '../entry.js';

function entryOf(alias: string, { hostName, port, user, proxyJump, proxyCommand, doubt }: HostConfig): Entry {
  if (doubt) return { text: alias, fault: doubt };
  const via = proxyJump
    ? `ProxyJump ${quote(proxyJump, 80)}`
    : proxyCommand && `ProxyCommand ${quote(proxyCommand, 80)}`;
  return { ...oneHost(hostName, port?.toString(), user), alias, via };
}

export async function* readSshConfig({ text, name, note }: Source): AsyncGenerator<Entry[]> {
  const config = new SshConfig(await readWhole(text, name), name, note);
  yield config.aliases.map((alias) => ({ ...entryOf(alias, config.resolve(alias)), resolved: true }));
}

/** An entry as ssh would reach it. A user or port that the entry or `flags` names wins, as on ssh's command line. */
export function throughConfig(given: Entry, config: SshConfig, flags: { user?: string[]; port?: number[] }): Entry {
  try {
    if (given.fault || given.resolved) return given;
    const { host, port, user } = splitTarget(given.text);
    if (port === null || (!isAddress(host) && /\*/.test(host)) || parseSpan(host)) return given;
    const found = config.resolve(host, user ?? flags.user?.[0]);
    const own = {
      port: port ?? (flags.port ? undefined : found.port),
      user: user ?? (flags.user ? undefined : found.user),
    };
    const resolved = entryOf(given.alias ?? given.text, { ...found, ...own });
    return { ...given, ...resolved, via: resolved.via ?? given.via };
  } catch (error) {
    if (error instanceof SshError) return given;
    throw error;
  }
}
