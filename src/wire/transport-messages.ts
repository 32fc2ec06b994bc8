// Numbers 1 to 49: the transport layer and its key exchange methods (RFC 4250 §4.1.2).

import { boolean, counted, fixed, mpint, nameList, optional, string, struct, text, uint32 } from './codec.js';
import { message } from './message.js';

export const Disconnect = message(1, 'DISCONNECT', 'RFC 4253 §11.1', {
  reasonCode: uint32,
  description: optional(text, ''),
  language: optional(text, ''),
});
export const Ignore = message(2, 'IGNORE', 'RFC 4253 §11.2', { data: string });
export const Unimplemented = message(3, 'UNIMPLEMENTED', 'RFC 4253 §11.4', { sequenceNumber: uint32 });
export const Debug = message(4, 'DEBUG', 'RFC 4253 §11.3', {
  alwaysDisplay: boolean,
  message: text,
  language: optional(text, ''),
});
export const ServiceRequest = message(5, 'SERVICE_REQUEST', 'RFC 4253 §10', { service: text });
export const ServiceAccept = message(6, 'SERVICE_ACCEPT', 'RFC 4253 §10', { service: optional(text, '') });
export const ExtInfo = message(7, 'EXT_INFO', 'RFC 8308 §2.3', {
  extensions: counted(struct({ name: text, value: text }), 1024),
});

export const KexInit = message(20, 'KEXINIT', 'RFC 4253 §7.1', {
  cookie: fixed(16),
  kexAlgorithms: nameList,
  hostKeyAlgorithms: nameList,
  ciphersToServer: nameList,
  ciphersToClient: nameList,
  macsToServer: nameList,
  macsToClient: nameList,
  compressionToServer: nameList,
  compressionToClient: nameList,
  languagesToServer: nameList,
  languagesToClient: nameList,
  firstKexPacketFollows: boolean,
  reserved: optional(uint32, 0),
});
export const NewKeys = message(21, 'NEWKEYS', 'RFC 4253 §7.3', {});

// Each method gives 30 to 49 its own meanings. The one-letter names are those of the RFCs' formulas.

export const KexDhInit = message(30, 'KEXDH_INIT', 'RFC 4253 §8', { e: mpint });
export const KexDhReply = message(31, 'KEXDH_REPLY', 'RFC 4253 §8', { K_S: string, f: mpint, signature: string });

export const KexEcdhInit = message(30, 'KEX_ECDH_INIT', 'RFC 5656 §4', { Q_C: string });
export const KexEcdhReply = message(31, 'KEX_ECDH_REPLY', 'RFC 5656 §4', {
  K_S: string,
  Q_S: string,
  signature: string,
});

export const GexRequest = message(34, 'KEX_DH_GEX_REQUEST', 'RFC 4419 §3', { min: uint32, n: uint32, max: uint32 });
export const GexGroup = message(31, 'KEX_DH_GEX_GROUP', 'RFC 4419 §3', { p: mpint, g: mpint });
export const GexInit = message(32, 'KEX_DH_GEX_INIT', 'RFC 4419 §3', KexDhInit.layout);
export const GexReply = message(33, 'KEX_DH_GEX_REPLY', 'RFC 4419 §3', KexDhReply.layout);
