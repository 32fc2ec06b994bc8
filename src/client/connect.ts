// A login, from top to bottom: read the keys, exchange keys, trust the server, authenticate.

import { present } from '../crypto/primitives.js';
import type { Signer } from '../keys/signer.js';
import { loginOffer, type Offer } from '../transport/offer.js';
import { authenticate, type Credentials, checkCredentials, type KeyRing } from '../userauth/authenticate.js';
import { identityOf, type KeyInput, loadIdentities } from '../userauth/identities.js';
import { Dialogue } from '../userauth/none.js';
import { callback, SshError } from '../wire/error.js';
import { NewKeys } from '../wire/transport-messages.js';
import { Client, type ClientOptions } from './client.js';
import { watchInput } from './input.js';
import { type Lifetime, within } from './lifetime.js';
import type { Platform } from './platform.js';
import { checkRun, type Encoding, type RunOptions, type RunResult } from './run.js';
import { Session, type SessionOptions } from './session.js';
import { parseTarget } from './target.js';
import { type HostKey, loadTrust, type TrustOptions } from './trust.js';

export interface ConnectOptions extends SessionOptions, TrustOptions, Credentials, ClientOptions {
  keys?: readonly KeyInput[];
  /** Gets each banner as it arrives. The text is the server's: escape it before showing it. */
  onBanner?: (text: string) => unknown;
}

export interface LoginPlatform extends Platform {
  /** Stands in when the caller says nothing of trust. */
  defaultKnownHosts?(): Promise<string>;
  agent?(lifetime: Lifetime): Promise<Signer[]>;
}

const LOGIN_TIMEOUT = 30_000;

export function connectOn(platform: LoginPlatform, text: string, options: ConnectOptions): Promise<Client> {
  const { timeout = LOGIN_TIMEOUT, signal } = options;
  return within({ timeout, signal }, (lifetime) => login(platform, text, options, lifetime));
}

/** A timeout, if one is given, holds for the login and the command together. */
export function runOn<E extends Encoding = 'text'>(
  platform: LoginPlatform,
  text: string,
  command: string,
  options: ConnectOptions & RunOptions<E>,
): Promise<RunResult<E>> {
  return within(options, async (lifetime) => {
    const ready = watchInput(options.stdin, lifetime);
    checkRun(command, options);
    const client = await within({ timeout: options.timeout === undefined ? LOGIN_TIMEOUT : Infinity }, (loggingIn) => {
      lifetime.onEnd((reason) => loggingIn.end(reason));
      return login(platform, text, options, loggingIn);
    });
    try {
      return await client.runWithin(command, options, lifetime, ready);
    } finally {
      await client.close();
    }
  });
}

async function login(platform: LoginPlatform, text: string, options: ConnectOptions, lifetime: Lifetime) {
  const { crypto, agent, defaultKnownHosts } = platform;
  checkCredentials(options);
  Client.checkOptions(options);
  const target = parseTarget(text, options);

  const [identities, trust] = await lifetime.guard(async () => {
    const decided = options.hostKey ?? options.knownHosts ?? options.verifyHostKey;
    const trusted = decided === undefined ? { ...options, knownHosts: await defaultKnownHosts?.() } : options;
    return [await loadIdentities(crypto, options.keys ?? []), await loadTrust(crypto, target, trusted)] as const;
  });
  const rings: KeyRing[] = [async () => identities];
  if (agent) rings.push(async () => (await agent(lifetime)).flatMap(usableIdentity));

  function usableIdentity(signer: Signer) {
    try {
      return [identityOf(crypto, signer)];
    } catch {
      return []; // An agent may hold keys of kinds that we do not know.
    }
  }

  async function attempt(offer: Offer, firstMismatch?: SshError): Promise<Client> {
    const session = new Session(platform, options, offer, lifetime);
    const { transport } = session;
    const dialogue = new Dialogue(session, target.user, (banner) =>
      callback('onBanner', () => options.onBanner?.(banner)),
    );
    let hostKey: HostKey | undefined;
    try {
      const outcome = await session.open(target, async () => {
        await session.expect([NewKeys]);
        hostKey = await trust.check(present(transport.facts.hostKey ?? undefined));
        return { hostKey, authenticatedWith: await authenticate(dialogue, transport, options, rings) };
      });
      return new Client(session, outcome, options);
    } catch (error) {
      if (!(error instanceof SshError)) throw error;
      // Whoever intercepts must not be able to turn the warning into a network fault.
      if (firstMismatch && !hostKey && !/aborted|revoked|mismatch/.test(error.code)) throw firstMismatch;
      if (error.code.startsWith('host-key')) error.phase = 'kex';
      if (error.code === 'no-common-algorithm' && !options.legacy) error.message += ' (legacy algorithms are off)';
      if (error.code !== 'host-key-mismatch' || !trust.anyType || hostKey) throw error;
      // A fingerprint does not tell its key's type. It may be that of another of this server's keys.
      const { hostKey: seen, offered } = transport.facts;
      const others = offer.hostKey.filter(
        ({ name, keyType }) => keyType !== seen?.type && offered?.hostKey.includes(name),
      );
      if (others.length === 0) throw firstMismatch ?? error;
      return attempt({ ...offer, hostKey: others }, firstMismatch ?? error);
    }
  }

  const offer = loginOffer(crypto, options.legacy ?? false);
  return attempt({ ...offer, hostKey: trust.order(offer.hostKey) });
}
