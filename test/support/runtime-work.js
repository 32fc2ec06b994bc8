// What every-runtime.slow.test.js has each runtime do. A failure comes back as its code and message.

const WORK = {
  async probe({ probe }, target, options) {
    const { error, negotiated, hostKey } = await probe(target, options);
    return error ?? { ...negotiated, fingerprint: hostKey.fingerprint };
  },
  async crowd({ probe }, target, options) {
    const records = await Promise.all(Array.from({ length: 20 }, () => probe(target, options)));
    return [...new Set(records.map(({ error, status }) => error?.code ?? status))];
  },
  /** What a probe asks of WebCrypto, once the trials are over. */
  async native(sshprobe, target, options) {
    await sshprobe.probe(target, options);
    const [used, names] = [new Set(), ['deriveBits', 'verify', 'decrypt']];
    const subtle = crypto.subtle ?? {};
    for (const name of names) {
      const real = subtle[name];
      subtle[name] = (scheme, ...args) => used.add(scheme.name ?? scheme) && real.call(subtle, scheme, ...args);
    }
    const { status } = await sshprobe.probe(target, options);
    for (const name of names) delete subtle[name];
    return [status, ...used];
  },
  /** Sends bytes through `cat`, across rekeys. */
  async echo({ run }, target, { bytes, ...options }) {
    const stdin = Uint8Array.from({ length: bytes }, (_, i) => i % 251);
    const { stdout } = await run(target, 'cat', { ...options, stdin, encoding: 'bytes', rekeyBytes: 400_000 });
    return stdout.length === bytes && stdout.every((byte, i) => byte === stdin[i]);
  },
};

export function main(sshprobe, dial, { work, target, options }) {
  const failure = ({ code, message }) => ({ code, message });
  return WORK[work](sshprobe, target, { timeout: 100_000, ...options, dial }).catch(failure);
}
