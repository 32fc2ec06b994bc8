// The methods that send what a person knows: password (RFC 4252 §8) and keyboard-interactive (RFC 4256).

import { callback, SshError } from '../wire/error.js';
import { compose } from '../wire/message.js';
import { quote } from '../wire/text.js';
import {
  Failure,
  InfoRequest,
  InfoResponse,
  PasswordChange,
  PasswordExpired,
  PasswordRequest,
  Success,
} from '../wire/userauth-messages.js';
import { type Dialogue, type Prompt, startInteractive, type Verdict } from './none.js';

/** Returning nothing gives up. */
export type ChangePassword = (prompt: string) => string | undefined | Promise<string | undefined>;

/** The text in it is the server's: escape it before showing it. */
export interface Challenge {
  name: string;
  instruction: string;
  prompts: Prompt[];
}

export type KeyboardInteractive = (challenge: Challenge) => readonly string[] | Promise<readonly string[]>;

/** As often as ssh asks a person. */
export const MAX_TRIES = 3;

/** Returns the reason if the password has expired and no new one is taken. */
export async function tryPassword(
  dialogue: Dialogue,
  password: string,
  changePassword: ChangePassword | undefined,
): Promise<Verdict | string> {
  const request = { ...dialogue.request('password'), password };
  dialogue.conversation.send(compose(PasswordRequest, { ...request, change: false }));
  for (let changes = 0; ; changes++) {
    const reply = await dialogue.expect(PasswordExpired, Success, Failure);
    if (reply.kind !== 'USERAUTH_PASSWD_CHANGEREQ') return reply;
    if (!changePassword) return `expired, and changePassword was not given: ${quote(reply.prompt)}`;
    if (changes === MAX_TRIES) return `expired, and the server took no new one: ${quote(reply.prompt)}`;
    const newPassword = await callback('changePassword', () => changePassword(reply.prompt));
    if (typeof newPassword !== 'string') return `expired, and changePassword gave no new one: ${quote(reply.prompt)}`;
    dialogue.conversation.send(compose(PasswordChange, { ...request, change: true, newPassword }));
  }
}

export async function tryInteractive(dialogue: Dialogue, answer: KeyboardInteractive): Promise<Verdict> {
  startInteractive(dialogue);
  for (;;) {
    const reply = await dialogue.expect(InfoRequest, Success, Failure);
    if (reply.kind !== 'USERAUTH_INFO_REQUEST') return reply;
    const { name, instruction, prompts } = reply;
    // A round with no prompts still needs a response (RFC 4256 §3.4). It is shown only if it says something.
    const silent = prompts.length === 0 && !name && !instruction;
    const given = silent ? [] : await callback('keyboardInteractive', () => answer({ name, instruction, prompts }));
    const responses = prompts.length === 0 ? [] : Array.isArray(given) ? [...given] : [];
    if (responses.length !== prompts.length || responses.some((response) => typeof response !== 'string')) {
      throw new SshError('auth-failed', `keyboardInteractive must return ${prompts.length} strings, one a prompt`);
    }
    dialogue.conversation.send(compose(InfoResponse, { responses }));
  }
}
