// Numbers 80 to 127: the connection protocol. `channel` is always the number that the recipient chose.

import { boolean, optional, rest, secret, string, text, uint32 } from './codec.js';
import { message } from './message.js';

export const GlobalRequest = message(80, 'GLOBAL_REQUEST', 'RFC 4254 §4', {
  name: text,
  wantReply: boolean,
  data: rest,
});
export const RequestSuccess = message(81, 'REQUEST_SUCCESS', 'RFC 4254 §4', { data: rest });
export const RequestFailure = message(82, 'REQUEST_FAILURE', 'RFC 4254 §4', {});

const channel = uint32;
const sender = { senderChannel: uint32, window: uint32, maxPacket: uint32, data: rest };

export const ChannelOpen = message(90, 'CHANNEL_OPEN', 'RFC 4254 §5.1', { type: text, ...sender });
export const OpenConfirmation = message(91, 'CHANNEL_OPEN_CONFIRMATION', 'RFC 4254 §5.1', { channel, ...sender });
export const OpenFailure = message(92, 'CHANNEL_OPEN_FAILURE', 'RFC 4254 §5.1', {
  channel,
  reasonCode: uint32,
  description: optional(text, ''),
  language: optional(text, ''),
});
export const WindowAdjust = message(93, 'CHANNEL_WINDOW_ADJUST', 'RFC 4254 §5.2', { channel, bytes: uint32 });
// What flows through a channel may be a password for sudo, so it is as secret as one.
export const Data = message(94, 'CHANNEL_DATA', 'RFC 4254 §5.2', { channel, data: secret(string) });
export const ExtendedData = message(95, 'CHANNEL_EXTENDED_DATA', 'RFC 4254 §5.2', {
  channel,
  dataType: uint32,
  data: secret(string),
});
export const Eof = message(96, 'CHANNEL_EOF', 'RFC 4254 §5.3', { channel });
export const Close = message(97, 'CHANNEL_CLOSE', 'RFC 4254 §5.3', { channel });
export const ChannelRequest = message(98, 'CHANNEL_REQUEST', 'RFC 4254 §5.4', {
  channel,
  type: text,
  wantReply: boolean,
  data: rest,
});
// A variable may hold a token.
export const EnvRequest = message(98, 'CHANNEL_REQUEST', 'RFC 4254 §6.4', {
  ...ChannelRequest.layout,
  data: secret(rest),
});
export const ChannelSuccess = message(99, 'CHANNEL_SUCCESS', 'RFC 4254 §5.4', { channel });
export const ChannelFailure = message(100, 'CHANNEL_FAILURE', 'RFC 4254 §5.4', { channel });
