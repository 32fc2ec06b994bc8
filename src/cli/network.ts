// The flags that say how hosts are reached, as the library's options.

import type { NetworkOptions } from '../node/platform.js';
import type { LoginFlags } from './login.js';

export interface NetworkFlags extends LoginFlags {
  ipv4?: boolean;
  ipv6?: boolean;
  proxy?: string;
  jump?: string;
  waitForServer?: boolean;
  timeout?: number;
}

export type Route = NetworkOptions & { waitForServer?: boolean };

/** Runs `work` with the way to the hosts open. With --jump, that is one login for all of them. */
export async function withRoute<T>(flags: NetworkFlags, work: (route: Route) => Promise<T>): Promise<T> {
  const { ipv4, ipv6, proxy, jump, waitForServer } = flags;
  const direct: Route = { family: ipv4 ? 4 : ipv6 ? 6 : undefined, proxy };
  if (jump === undefined) return work({ ...direct, waitForServer });
  const bastion = await (await import('./jump.js')).openJump(jump, flags, direct);
  try {
    return await work({ dial: bastion.dial, waitForServer });
  } finally {
    await bastion.close();
  }
}
