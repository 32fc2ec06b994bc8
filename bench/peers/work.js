// What bench/portable.js has each runtime do. Every answer is checked.

const WORK = {
  async probe({ getAuthMethods }, { login }, options) {
    return (await getAuthMethods(login, options)).includes('publickey');
  },
  async login({ run }, { login }, options) {
    return (await run(login, 'echo hi', options)).stdout === 'hi\n';
  },
  async output({ connect }, { login, bytes }, options) {
    const client = await connect(login, options);
    const reader = (await client.exec(`head -c ${bytes} /dev/zero`)).stdout.getReader();
    let count = 0;
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) count += chunk.value.length;
    await client.close();
    return count === bytes;
  },
};

export async function main(sshprobe, dial, job) {
  if (job.work && !(await WORK[job.work](sshprobe, job, { ...job.options, dial }))) throw new Error('a wrong answer');
  return null;
}
