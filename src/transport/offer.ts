// What we propose, built from the algorithm records and from what the provider can do.

import type { Algorithm, Primitives } from '../crypto/primitives.js';
import { MAX_GROUP_BITS } from '../kex/diffie-hellman.js';
import type { GroupSizes } from '../kex/method.js';
import { isPostQuantum, KEX_METHODS } from '../kex/methods.js';
import type { Algorithms } from '../kex/negotiate.js';
import { CERTIFICATE_SUFFIX } from '../keys/public-key.js';
import { SIGNATURE_ALGORITHMS, type SignatureAlgorithm } from '../keys/signature.js';
import { CIPHERS, type Cipher, MACS, type Mac } from './ciphers.js';

export interface Offer extends Algorithms<Cipher, Mac>, GroupSizes {
  /** Whether to go on when the server signs with another algorithm than it agreed to. */
  readonly anySignature: boolean;
}

/** Moves some entries to the front, keeping the order otherwise. */
export function prefer<T>(list: readonly T[], wanted: (entry: T) => boolean): T[] {
  return [...list.filter(wanted), ...list.filter((entry) => !wanted(entry))];
}

function usable(crypto: Primitives, legacy: boolean): Omit<Algorithms<Cipher, Mac>, 'compression'> {
  const pick = <T extends Algorithm>(list: readonly T[]): T[] =>
    list.filter((algorithm) => (legacy || !algorithm.legacy) && (!algorithm.needs || crypto[algorithm.needs]));
  const certified = (plain: SignatureAlgorithm) => ({ ...plain, name: plain.name + CERTIFICATE_SUFFIX });
  const hostKey = pick([...SIGNATURE_ALGORITHMS, ...SIGNATURE_ALGORITHMS.map(certified)]);
  return { kex: pick(KEX_METHODS), hostKey, cipher: pick(CIPHERS), mac: pick(MACS) };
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
  const { kex, hostKey, cipher, mac } = usable(crypto, legacy);
  return {
    kex: prefer(kex, ({ name }) => isPostQuantum(name)),
    hostKey,
    // AES-GCM is the fastest. ChaCha20 stays behind AES-CTR: without strict kex it is open to Terrapin.
    cipher: prefer(cipher, ({ name }) => name.includes('gcm')),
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
