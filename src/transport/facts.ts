// What the transport learns of a server. It is filled in step by step, so a failure keeps what came before.

import type { Agreement, Proposal } from '../kex/negotiate.js';
import type { PublicKey } from '../keys/public-key.js';
import type { Cipher, Mac } from './ciphers.js';

/** The server's lists. Where the two directions differ, the names of both. */
export interface Offered {
  kex: string[];
  hostKey: string[];
  cipher: string[];
  mac: string[];
  compression: string[];
}

/** The cipher and MAC are those from client to server. An AEAD cipher has no MAC. */
export interface Negotiated {
  kex: string;
  hostKey: string;
  cipher: string;
  mac: string | null;
  strictKex: boolean;
  /** Only after a group exchange: the size of the server's group. */
  groupBits?: number;
  /** Only if the server signed with another algorithm than `hostKey`. */
  signature?: string;
}

export interface Facts {
  version: string | null;
  preamble: string[];
  offered: Offered | null;
  negotiated: Negotiated | null;
  /** Set once the server has proved that it holds this key. */
  hostKey: PublicKey | null;
  extensions: Map<string, string> | null;
}

/** Servers send two or three. The limit keeps a flood of EXT_INFO from piling up. */
const MAX_EXTENSIONS = 64;

export function noteExtensions(facts: Facts, extensions: { name: string; value: string }[]): void {
  facts.extensions ??= new Map();
  for (const { name, value } of extensions) {
    if (facts.extensions.size < MAX_EXTENSIONS || facts.extensions.has(name)) facts.extensions.set(name, value);
  }
}

function union(a: readonly string[], b: readonly string[]): string[] {
  return a.length === b.length && a.every((name, i) => name === b[i]) ? [...a] : [...new Set([...a, ...b])];
}

export function summariseProposal(proposal: Proposal): Offered {
  return {
    kex: [...proposal.kexAlgorithms],
    hostKey: [...proposal.hostKeyAlgorithms],
    cipher: union(proposal.ciphersToServer, proposal.ciphersToClient),
    mac: union(proposal.macsToServer, proposal.macsToClient),
    compression: union(proposal.compressionToServer, proposal.compressionToClient),
  };
}

export function summariseAgreement({ kex, hostKey, toServer }: Agreement<Cipher, Mac>, strictKex: boolean): Negotiated {
  const { cipher, mac } = toServer;
  return { kex: kex.name, hostKey: hostKey.name, cipher: cipher.name, mac: mac?.name ?? null, strictKex };
}
