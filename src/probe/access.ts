// The steps that use what the client has: whether a host's key is the known one, and whether a user's key is enough.

import type { LoginPlatform } from '../client/connect.js';
import type { Session } from '../client/session.js';
import { givenKnownHosts, loadTrust, readPin, type Trust, type TrustOptions } from '../client/trust.js';
import { SshError } from '../common/error.js';
import { present } from '../crypto/primitives.js';
import { isPostQuantum } from '../kex/methods.js';
import { type PublicKey, summariseKey } from '../keys/public-key.js';
import type { SignatureAlgorithm } from '../keys/signature.js';
import { loginOffer, prefer } from '../transport/offer.js';
import type { Transport } from '../transport/transport.js';
import { bindingOf } from '../userauth/authenticate.js';
import { boundTo, type Identity, type KeyInput, loadIdentities } from '../userauth/identities.js';
import { Dialogue, offeredMethods, requestService } from '../userauth/none.js';
import { algorithmsFor, type KeyPolicy, queryKey, signWith } from '../userauth/publickey.js';
import { NewKeys } from '../wire/transport-messages.js';
import type { HostKeyCheck } from './evidence.js';
import { exchangeKeys, typeOf } from './host-keys.js';
import { type Probe, requirePublicKeyMethod, type Step } from './steps.js';
import { keyTypeOf } from './weakness.js';

export interface AccessOptions extends TrustOptions, KeyPolicy {
  /** Compare each host's key with known_hosts, as a login would. */
  checkHostKeys?: boolean;
  /** Sign once with one of `keys` or of the agent's, to learn whether a key alone logs in. No channel is opened. */
  login?: boolean;
  keys?: readonly KeyInput[];
}

const RESULTS: Partial<Record<string, HostKeyCheck['result']>> = {
  'host-key-unknown': 'unknown',
  'host-key-mismatch': 'mismatch',
  'host-key-revoked': 'revoked',
};

/** Checks the key that a login would get. That takes a further connection only if the probe got another. */
async function checkHostKey({ crypto, record, offer, hostKey, connect }: Probe, trust: Trust) {
  let algorithms: SignatureAlgorithm[] = trust.order(
    offer.hostKey.filter(({ name }) => record.offered?.hostKey.includes(name)),
  );
  let first: HostKeyCheck | undefined;
  for (;;) {
    const proved = keyTypeOf(algorithms[0]?.name ?? '') === typeOf(hostKey);
    const key: PublicKey = proved ? hostKey : (await exchangeKeys(connect, { ...offer, hostKey: algorithms })).hostKey;
    const check: HostKeyCheck = await trust.check(key).then(
      ({ basis }) => ({ ...summariseKey(crypto, key), result: 'known', message: basis }),
      (error) => {
        const result = RESULTS[error.code];
        if (!result) throw error;
        return { ...summariseKey(crypto, key), result, message: error.message };
      },
    );
    if (check.result !== 'mismatch') return { check, algorithms };
    first ??= check;
    // A pinned fingerprint does not tell its key's type. It may be that of another of this server's keys.
    algorithms = algorithms.filter(({ keyType }) => keyType !== key.type);
    if (!trust.anyType || algorithms.length === 0) return { check: first, algorithms };
  }
}

/** The first identity that the server would accept, asked without a signature. */
async function findAccepted(dialogue: Dialogue, { facts }: Transport, identities: Identity[], policy: KeyPolicy) {
  for (const identity of identities) {
    for (const algorithm of algorithmsFor(identity, facts.extensions?.get('server-sig-algs'), policy)) {
      const { kind } = await queryKey(dialogue, algorithm, identity.blob);
      if (kind === 'USERAUTH_PK_OK') return { identity, algorithm };
      if (kind === 'USERAUTH_SUCCESS') throw new SshError('protocol', 'the server let the user in without a signature');
    }
  }
  throw new SshError('auth-failed', 'the server accepts none of the keys for this user');
}

/** Reads the keys and the known_hosts files once, for all probes. */
export async function accessSteps(platform: Omit<LoginPlatform, 'open'>, options: AccessOptions): Promise<Step[]> {
  const { crypto, keyRings = [] } = platform;
  const wanted = (['checkHostKeys', 'login'] as const).filter((name) => options[name] === true);
  if (wanted.length === 0) return [];
  const files = [...givenKnownHosts(options), ...((await platform.knownHostsFiles?.()) ?? [])];
  const trustFor = ({ target }: Probe): Promise<Trust> =>
    loadTrust(crypto, target, { ...options, knownHosts: '' }, files);
  for (const pin of [options.hostKey ?? []].flat()) readPin(crypto, pin);
  const given = options.login === true ? await loadIdentities(crypto, options.keys ?? []) : [];
  if (options.login === true && given.length + keyRings.length === 0) throw new TypeError('login needs keys or agent');

  const checkHostKeys: Step['run'] = async (probe) => {
    probe.record.hostKeyCheck = null;
    probe.record.hostKeyCheck = (await checkHostKey(probe, await trustFor(probe))).check;
  };

  const login: Step['run'] = async (probe) => {
    const { record, target, connect } = probe;
    record.afterKey = null;
    requirePublicKeyMethod(record);
    const trust = await trustFor(probe);
    const { check, algorithms } = await checkHostKey(probe, trust);
    if (check.result !== 'known') throw new SshError(`host-key-${check.result}`, check.message);

    // Nothing secret is sent, so the slower post-quantum methods go last.
    const strict = loginOffer(crypto, options.legacy ?? false);
    const hostKey = algorithms.filter(({ name }) => strict.hostKey.some((allowed) => allowed.name === name));
    const offer = { ...strict, kex: prefer(strict.kex, ({ name }) => !isPostQuantum(name)), hostKey };
    let signed = false;
    const work = async (session: Session): Promise<void> => {
      // This connection may have reached another machine, so its key is checked too.
      await session.expect([NewKeys]);
      await trust.check(present(session.transport.facts.hostKey ?? undefined));
      const dialogue = new Dialogue(session, target.user, () => {});
      await requestService(dialogue);
      const [identities, binding] = [[...given], bindingOf(session.transport)];
      for (const ring of keyRings) identities.push(...(await ring(binding, session.scope)));
      const { identity, algorithm } = await findAccepted(dialogue, session.transport, identities, options);
      signed = true;
      const reply = await signWith(dialogue, binding.sessionId, boundTo(identity, binding), algorithm);
      if (reply.kind === 'USERAUTH_SUCCESS') record.afterKey = { partialSuccess: false, methods: [] };
      else if (reply.partialSuccess) record.afterKey = { partialSuccess: true, methods: offeredMethods(reply) };
      else throw new SshError('auth-failed', `the server refused the signature of ${identity.label}`);
    };
    const { fault } = await connect(offer, work, () => signed);
    if (fault && !record.afterKey) throw fault;
  };

  return wanted.map((name) => ({ name, run: { checkHostKeys, login }[name] }));
}
