import { text } from 'node:stream/consumers';

/** Probes each `host:port` on standard input, so many at a time, and prints lines as sshprobe does. */
export async function probeEach(concurrency, methodsOf) {
  const targets = (await text(process.stdin)).trim().split('\n').values();
  const work = async () => {
    for (const target of targets) process.stdout.write(`${[target, ...(await methodsOf(target))].join('\t')}\n`);
  };
  await Promise.all(Array.from({ length: concurrency }, work));
}
