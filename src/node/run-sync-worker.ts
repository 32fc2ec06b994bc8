import { workerData } from 'node:worker_threads';
import { runOn } from '../client/connect.js';
import { SshError } from '../common/error.js';
import { nodeLoginPlatform } from './login.js';
import { DONE, type Job, type Report, RUNNING } from './run-sync.js';

const { target, command, options, state, port } = workerData as Job;

function announce(stage: number): void {
  Atomics.store(state, 0, stage);
  Atomics.notify(state, 0);
}

async function work(): Promise<Report> {
  try {
    return { result: await runOn(nodeLoginPlatform(options), target, command, options) };
  } catch (error) {
    return error instanceof SshError ? { ...error, message: error.message } : { error };
  }
}

process.on('exit', () => announce(DONE));
announce(RUNNING);
port.postMessage(await work());
announce(DONE);
