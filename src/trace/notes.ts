// Why each message and field is there, in a sentence.

import type { Sender } from '../transport/tracer.js';

const MESSAGES: Record<string, string | Record<Sender, string>> = {
  version: {
    client: 'Each side opens with one line of text that names the protocol version and its software.',
    server: "The server's line. Both lines are hashed later, so a forged one is found out.",
  },
  preamble:
    'A server may send other lines before its version. They are not part of the protocol, and nothing signs them.',
  KEXINIT: {
    client: 'We list the algorithms that we can use, best first. From here on, all is sent in binary packets.',
    server: 'The server lists its own. The random cookies make every exchange unlike any other.',
  },
  choice:
    'No message announces the result. Each side works it out: in each category, the first name on the ' +
    "client's list that is also on the server's.",
  KEX_ECDH_INIT: 'We make a key pair for this connection alone, and send its public half.',
  KEX_ECDH_REPLY:
    'The server sends its own half, its long-lived host key, and a signature. Both sides can now compute the ' +
    'same secret K, which an eavesdropper cannot.',
  KEXDH_INIT: 'We pick a secret x for this connection alone, and send e = g^x mod p.',
  KEXDH_REPLY: 'The server sends f = g^y mod p, its host key and a signature. Both sides now have K = g^xy mod p.',
  KEX_DH_GEX_REQUEST: 'We ask the server to pick a group, and say how many bits we want.',
  KEX_DH_GEX_GROUP: 'The server picks the prime p and the generator g.',
  KEX_DH_GEX_INIT: "In the server's group we pick a secret x, and send e = g^x mod p.",
  KEX_DH_GEX_REPLY: 'The server sends f = g^y mod p, its host key and a signature. Both sides now have K = g^xy mod p.',
  'exchange-hash':
    'Both sides hash all that was said, with the secret K. Had anyone changed a byte, their hashes would differ. ' +
    'This first H is also the session identifier.',
  signature:
    'The server signed H with its host key. That ties this connection to the key. Whether it is the right key ' +
    'is for a login to decide, before it sends a credential.',
  key: 'Each key is HASH(K, H, a letter, the session identifier), so no two directions or purposes share one.',
  NEWKEYS: {
    client:
      'Our last packet in the clear. All that we send after it is encrypted and authenticated. If both KEXINITs ' +
      'name strict kex, sequence numbers now restart at 0.',
    server: "The server's last packet in the clear.",
  },
  SERVICE_REQUEST: 'The transport is ready, so we ask for the service that authenticates users.',
  SERVICE_ACCEPT: 'The server agrees to run that service.',
  EXT_INFO: 'The server names its extensions, such as the signatures that it takes from users.',
  USERAUTH_REQUEST:
    'We ask to log in with the method "none", which carries no credential. A refusal has to say what would work.',
  USERAUTH_BANNER: 'Text that the server wants shown to the user before a login.',
  USERAUTH_FAILURE:
    'The refusal that we were after. Its name-list holds the methods that can continue. The last byte says ' +
    'whether our request counted as one step of several.',
  USERAUTH_SUCCESS: 'The server lets this user in with no credential at all. We open no channel, and hang up.',
  DISCONNECT: 'The sender gives up on the connection, and says why.',
  IGNORE: {
    client: "Filler, sent so that TCP acknowledges the last packet at once. OpenSSH's next one is waiting for that.",
    server: 'Filler, which hides the size and timing of real traffic.',
  },
  DEBUG: 'A note for whoever debugs the connection. It changes nothing.',
  UNIMPLEMENTED: 'The sender did not understand the packet with this sequence number.',
};

export function whyMessage(name: string, from: Sender = 'client'): string {
  const note = MESSAGES[name] ?? 'This message has no place at this point of the protocol.';
  return typeof note === 'string' ? note : note[from];
}

export const FIELD_NOTES: Record<string, string> = {
  packetLength: 'the bytes that follow, less the MAC',
  paddingLength: 'at least 4',
  messageNumber: 'which message this is',
  padding: 'fills the last cipher block',
  mac: 'proves who sent the packet, and that it is unchanged and in order',
  cookie: 'random',
  kexAlgorithms: 'ways to agree on a secret; ext-info and kex-strict are flags',
  hostKeyAlgorithms: 'ways for the server to sign',
  ciphersToServer: 'each direction is negotiated by itself',
  macsToServer: 'ways to detect a changed packet',
  firstKexPacketFollows: 'whether the sender has guessed the method',
  reserved: 'always 0',
  signature: 'of the exchange hash, by the host key',
  V_C: "the client's version",
  V_S: "the server's version",
  I_C: "the client's KEXINIT",
  I_S: "the server's KEXINIT",
  K_S: 'the host key',
  Q_C: "the client's share",
  Q_S: "the server's share",
  e: "the client's share",
  f: "the server's share",
  K: 'the shared secret',
  H: 'the exchange hash',
  service: 'the service to start',
  methods: 'what can continue',
  partialSuccess: 'whether the request was one accepted step',
};

export const KEY_PURPOSES: Record<string, string> = {
  A: 'IV to server',
  B: 'IV to client',
  C: 'cipher key to server',
  D: 'cipher key to client',
  E: 'MAC key to server',
  F: 'MAC key to client',
};
