// One connection of a probe. The caller decides how and when it is made: at once, or under a scan's pacing.

import type { Session } from '../client/session.js';
import type { Target } from '../client/target.js';
import { SshError } from '../common/error.js';
import type { Offer } from '../transport/offer.js';

/** What came of one connection. There is no session if the server was not reached. */
export interface ConnectionResult {
  session?: Session;
  address: string | null;
  fault?: SshError;
  /** By `Date.now()`. */
  started: number;
  durationMs: number;
}

export type Work = (session: Session) => Promise<void>;

/**
 * Makes a connection, and closes it when `work` ends. A scan may make it again if the network was to blame.
 * Work that sends a request for a user gives `answered`, which tells whether the reply has come.
 */
export type Connect = (offer: Offer, work: Work, answered?: () => boolean) => Promise<ConnectionResult>;

export async function runConnection(session: Session, target: Target, work: Work): Promise<ConnectionResult> {
  const [started, zero] = [Date.now(), performance.now()];
  let fault: SshError | undefined;
  try {
    await session.open(target, () => work(session));
    session.close();
  } catch (error) {
    if (!(error instanceof SshError)) throw error;
    fault = error;
  }
  return { session, address: session.address, fault, started, durationMs: performance.now() - zero };
}
