// What both entry points export. All of it is promised to users.

export type { Dial } from './client/platform.js';
export type { RunOptions, RunResult } from './client/run.js';
export type { HostKey } from './client/trust.js';
export { type ErrorCode, type Phase, SshError } from './common/error.js';
export type { Channel } from './connection/channel.js';
export type { CommandLine } from './connection/command-line.js';
export type { Command, ExecOptions, Exit } from './connection/exec.js';
export type { RequestData } from './connection/fields.js';
export type { IncomingTunnel, Listener, Tunnel } from './connection/forward.js';
export type { Signer } from './keys/signer.js';
export type { Finding, ProbeRecord } from './probe/record.js';
export type { TraceEvent } from './transport/tracer.js';
export type { KeyInput } from './userauth/identities.js';
export type { Prompt } from './userauth/none.js';
export type { Challenge } from './userauth/secrets.js';
