// The two requests of the ssh-agent protocol (draft-ietf-sshm-ssh-agent) that a login needs.

import { counted, string, struct, text, uint32 } from '../wire/codec.js';
import { compose, message, parse } from '../wire/message.js';
import { badKey, type Signer } from './signer.js';

const SPEC = 'draft-ietf-sshm-ssh-agent';
const RequestIdentities = message(11, 'AGENTC_REQUEST_IDENTITIES', SPEC, {});
const IdentitiesAnswer = message(12, 'AGENT_IDENTITIES_ANSWER', SPEC, {
  keys: counted(struct({ blob: string, comment: text }), 2048),
});
const SignRequest = message(13, 'AGENTC_SIGN_REQUEST', SPEC, { blob: string, data: string, flags: uint32 });
const SignResponse = message(14, 'AGENT_SIGN_RESPONSE', SPEC, { signature: string });

const FLAGS: Record<string, number> = { 'rsa-sha2-256': 2, 'rsa-sha2-512': 4 };

/** One signer for each key in the agent. `ask` sends a message and gives the reply. */
export async function agentSigners(ask: (payload: Uint8Array) => Promise<Uint8Array>): Promise<Signer[]> {
  const answer = await ask(compose(RequestIdentities, {}).payload);
  if (answer[0] !== IdentitiesAnswer.number) throw badKey('the agent refused to list its keys');
  return parse(IdentitiesAnswer, answer).keys.map(({ blob }) => ({
    publicKey: blob,
    async sign(data, algorithm) {
      const reply = await ask(compose(SignRequest, { blob, data, flags: FLAGS[algorithm] ?? 0 }).payload);
      if (reply[0] !== SignResponse.number) throw badKey('the agent refused to sign');
      return parse(SignResponse, reply).signature;
    },
  }));
}
