// What we propose, built from the algorithm records and from what the provider can do.

import type { Algorithm, Primitives } from '../crypto/primitives.js';
import { MAX_GROUP_BITS } from '../kex/diffie-hellman.js';
import type { GroupSizes } from '../kex/method.js';
import { isPostQuantum, KEX_METHODS } from '../kex/methods.js';
import type { Algorithms } from '../kex/negotiate.js';
import { CERTIFICATE_SUFFIX } from '../keys/public-key.js';
import { SIGNATURE_ALGORITHMS, type SignatureAlgorithm } from '../keys/signature.js';
import { CIPHERS, type Cipher, MACS, type Mac } from './ciphers.js';
import type { Offered } from './facts.js';

export interface Offer extends Algorithms<Cipher, Mac>, GroupSizes {
  /** Whether to go on when the server signs with another algorithm than it agreed to. */
  readonly anySignature: boolean;
}

/** Moves some entries to the front, keeping the order otherwise. */
export function prefer<T>(list: readonly T[], wanted: (entry: T) => boolean): T[] {
  return [...list.filter(wanted), ...list.filter((entry) => !wanted(entry))];
}

function usable(crypto: Primitives, legacy: boolean): Omit<Algorithms<Cipher, Mac>, 'compression'> {
  const lacking: string[] = [];
  const pick = <T extends Algorithm>(list: readonly T[]): T[] => {
    const wanted = list.filter((algorithm) => legacy || !algorithm.legacy);
    const able = wanted.filter(({ needs }) => !needs || crypto[needs]);
    for (const algorithm of wanted) if (!able.includes(algorithm)) lacking.push(algorithm.name);
    return able;
  };
  const certified = (plain: SignatureAlgorithm) => ({ ...plain, name: plain.name + CERTIFICATE_SUFFIX });
  const hostKey = pick([...SIGNATURE_ALGORITHMS, ...SIGNATURE_ALGORITHMS.map(certified)]);
  return { kex: pick(KEX_METHODS), hostKey, cipher: pick(CIPHERS), mac: pick(MACS), lacking };
}

const probeOffers = new WeakMap<Primitives, Offer>();

/** A probe sends no secret, so it takes anything, and the cheapest first. */
export function probeOffer(crypto: Primitives): Offer {
  const offer = probeOffers.get(crypto) ?? {
    ...usable(crypto, true),
    // OpenSSH's zlib starts only after a login, which a probe never makes use of.
    compression: [{ name: 'none' }, { name: 'zlib@openssh.com' }],
    minGroupBits: 512,
    maxGroupBits: MAX_GROUP_BITS,
    anySignature: true,
  };
  probeOffers.set(crypto, offer);
  return offer;
}

export function loginOffer(crypto: Primitives, legacy: boolean): Offer {
  const { kex, cipher, mac, ...others } = usable(crypto, legacy);
  // AES-GCM is the fastest. ChaCha20 is open to Terrapin without strict kex, so only AES by tables is worse.
  const fastFirst = prefer(cipher, ({ name }) => name.includes('gcm'));
  const byTables = (name: string) => crypto.aesByTables?.some((mode) => name.includes(mode));
  return {
    ...others,
    kex: prefer(kex, ({ name }) => isPostQuantum(name)),
    cipher: prefer(fastFirst, ({ name, legacy }) => !legacy && !byTables(name)),
    mac: prefer(mac, ({ etm, legacy }) => etm && !legacy),
    compression: [{ name: 'none' }],
    minGroupBits: legacy ? 1024 : 2048,
    maxGroupBits: MAX_GROUP_BITS,
    anySignature: false,
  };
}

export function adaptToServer(offer: Offer, version: string): Offer {
  // Cisco IOS hangs up when asked for a larger group.
  if (/cisco/i.test(version)) return { ...offer, maxGroupBits: 4096 };
  // OpenSSH 6.5 and 6.6 misencode one curve25519 secret in 512, so with them it goes last.
  if (!/^SSH-[\d.]+-OpenSSH_6\.(5|6(?!\.1))/.test(version)) return offer;
  return { ...offer, kex: prefer(offer.kex, ({ name }) => !name.startsWith('curve25519')) };
}

/** AES-CTR wins the negotiation even where the server has only MACs that we lack. An AEAD cipher needs none. */
export function withoutMacs(offer: Offer, server: Offered): Offer | undefined {
  if (offer.mac.some(({ name }) => server.mac.includes(name))) return undefined;
  const shared = offer.cipher.filter(({ name }) => server.cipher.includes(name));
  const cipher = shared.filter(({ aead }) => aead);
  return cipher.length > 0 && !shared[0]?.aead ? { ...offer, cipher } : undefined;
}

/** The offer less an algorithm that has no fallback and that the runtime failed at, if the server takes another. */
export function without(offer: Offer, failed: Algorithm, server: Offered): Offer | undefined {
  const category = offer.kex.some((method) => method === failed) ? 'kex' : 'hostKey';
  const others = offer[category].filter((algorithm) => algorithm !== failed);
  if (!failed.needs || others.length === offer[category].length) return undefined;
  return others.some(({ name }) => server[category].includes(name)) ? { ...offer, [category]: others } : undefined;
}
