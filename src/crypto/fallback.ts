// What a runtime's cryptography can do differs between Node, its FIPS builds, Deno, Bun, workerd and each browser,
// and between their versions. So nothing is assumed: a primitive is tried when it is first needed.

import { concat, EMPTY, equal, fromHex } from '../wire/bytes.js';
import type { Curve, KeyShare, Primitives } from './primitives.js';

type Call<Args extends unknown[], Result> = (...args: Args) => Promise<Result>;

/** For what a runtime refuses outright, such as one size of key. */
export function orElse<Args extends unknown[], Result>(first: Call<Args, Result>, second: Call<Args, Result>) {
  return (...args: Args): Promise<Result> => first(...args).catch(() => second(...args));
}

/** For what it may also get wrong: the first candidate that passes `trial`, or else `fallback`. */
export function firstWorking<Args extends unknown[], Result>(
  trial: (candidate: Call<Args, Result>) => Promise<boolean>,
  candidates: Call<Args, Result>[],
  fallback: Call<Args, Result>,
): Call<Args, Result> {
  let chosen: Call<Args, Result> | undefined;
  let choosing: Promise<Call<Args, Result>> | undefined;
  const choose = async () => {
    for (const candidate of candidates) {
      if (await trial(candidate).catch(() => false)) return orElse(candidate, fallback);
    }
    return fallback;
  };
  const first: Call<Args, Result> = async (...args) => {
    choosing ??= choose();
    chosen = await choosing;
    return chosen(...args);
  };
  return (...args) => (chosen ?? first)(...args);
}

/** The first share on each curve must agree with itself. After that, a failure to agree is the peer's doing. */
export function provedOnce(ecdh: (curve: Curve) => Promise<KeyShare>): typeof ecdh {
  const proved = new Set<Curve>();
  return async (curve) => {
    const share = await ecdh(curve);
    if (!proved.has(curve)) await share.agree(share.publicKey);
    proved.add(curve);
    return share;
  };
}

/** RFC 7748 §6.1 */
export async function x25519Trial(x25519: Primitives['x25519']): Promise<boolean> {
  const alice = await x25519(fromHex('77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a'));
  const shared = await alice.agree(fromHex('de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f'));
  return (
    equal(alice.publicKey, fromHex('8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a')) &&
    equal(shared, fromHex('4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742'))
  );
}

/** RFC 8032 §7.1, test 1: the signature of no bytes. */
const ED25519 = {
  seed: '9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60',
  publicKey: 'd75a980182b10ab7d54bfed3c964073a0ee172f3daa62325af021a68f707511a',
  signature:
    'e5564300c360ac729086e2cc806e828a84877f1eb8e5d974d873e065224901555fb8821590a33bacc61e39701cf9b46bd25bf5f0595bbe24655141438e7a100b',
};

export async function ed25519VerifyTrial(verify: Primitives['ed25519Verify']): Promise<boolean> {
  const [publicKey, signature] = [fromHex(ED25519.publicKey), fromHex(ED25519.signature)];
  return (await verify(publicKey, EMPTY, signature)) && !(await verify(publicKey, publicKey, signature));
}

export async function ed25519SignerTrial(signerOf: Primitives['ed25519Signer']): Promise<boolean> {
  const { publicKey, sign } = await signerOf(fromHex(ED25519.seed));
  return equal(publicKey, fromHex(ED25519.publicKey)) && equal(await sign(EMPTY), fromHex(ED25519.signature));
}

/** Test case 2 of the GCM specification: the key, the nonce and one block, all of zeros. */
export async function aesGcmTrial(aesGcm: Primitives['aesGcm']): Promise<boolean> {
  const [zeros, nonce] = [new Uint8Array(16), new Uint8Array(12)];
  const sealed = fromHex('0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf');
  const { seal, open } = await aesGcm(zeros);
  return (
    equal(concat(await seal(nonce, EMPTY, zeros)), sealed) &&
    equal((await open(nonce, EMPTY, sealed)) ?? EMPTY, zeros) &&
    !(await open(nonce, zeros, sealed))
  );
}
