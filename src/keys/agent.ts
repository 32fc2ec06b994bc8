// The requests of the ssh-agent protocol (draft-ietf-sshm-ssh-agent) that a login needs.

import { boolean, counted, string, struct, text, uint32 } from '../wire/codec.js';
import { compose, message, parse } from '../wire/message.js';
import { badKey, type SessionBinding, type Signer } from './signer.js';

const SPEC = 'draft-ietf-sshm-ssh-agent';
const Success = message(6, 'AGENT_SUCCESS', SPEC, {});
const RequestIdentities = message(11, 'AGENTC_REQUEST_IDENTITIES', SPEC, {});
const IdentitiesAnswer = message(12, 'AGENT_IDENTITIES_ANSWER', SPEC, {
  keys: counted(struct({ blob: string, comment: text }), 2048),
});
const SignRequest = message(13, 'AGENTC_SIGN_REQUEST', SPEC, { blob: string, data: string, flags: uint32 });
const SignResponse = message(14, 'AGENT_SIGN_RESPONSE', SPEC, { signature: string });
const SessionBind = message(27, 'AGENTC_EXTENSION', "OpenSSH's PROTOCOL.agent §1", {
  name: text,
  hostKey: string,
  sessionId: string,
  signature: string,
  isForwarding: boolean,
});

const FLAGS: Record<string, number> = { 'rsa-sha2-256': 2, 'rsa-sha2-512': 4 };

export interface AgentConnection {
  /** Sends a message and gives the reply. */
  ask(payload: Uint8Array): Promise<Uint8Array>;
  close(): void;
}

type Open = () => Promise<AgentConnection>;

/** A connection can be bound only once, so each request has its own. */
async function request(open: Open, payload: Uint8Array, binding: SessionBinding | undefined): Promise<Uint8Array> {
  const agent = await open();
  try {
    if (!binding || (await bind(agent, binding))) return await agent.ask(payload);
  } finally {
    agent.close();
  }
  // An agent that does not know the extension may have closed the connection.
  return request(open, payload, undefined);
}

async function bind(agent: AgentConnection, binding: SessionBinding): Promise<boolean> {
  const { payload } = compose(SessionBind, { name: 'session-bind@openssh.com', ...binding, isForwarding: false });
  const reply = await agent.ask(payload).catch(() => undefined);
  return reply?.[0] === Success.number;
}

/** One signer for each key in the agent. Given a `session`, the agent leaves out keys that are for other hosts. */
export async function agentSigners(open: Open, session?: SessionBinding): Promise<Signer[]> {
  const answer = await request(open, compose(RequestIdentities, {}).payload, session);
  if (answer[0] !== IdentitiesAnswer.number) throw badKey('the agent refused to list its keys');
  return parse(IdentitiesAnswer, answer).keys.map(({ blob }) => ({
    publicKey: blob,
    async sign(data: Uint8Array, algorithm: string, binding?: SessionBinding) {
      const { payload } = compose(SignRequest, { blob, data, flags: FLAGS[algorithm] ?? 0 });
      const reply = await request(open, payload, binding);
      if (reply[0] !== SignResponse.number) throw badKey('the agent refused to sign');
      return parse(SignResponse, reply).signature;
    },
  }));
}
