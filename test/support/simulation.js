// A sweep on a simulated clock: the scan's throttle before a model of TCP, a lossy path and a firewall.

import { Throttle } from '../../dist/scan/throttle.js';

const TICK_MS = 8;

function seeded(state) {
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/**
 * `density` and `limit` may be functions of an address's number, and `limit` of the second too.
 * `syns` are the seconds at which TCP sends one, and `timer` the milliseconds to which the kernel rounds them.
 */
export function simulate(network, seed = 1, options = {}) {
  const {
    addresses = 4096,
    density = 0.05,
    limit = Infinity,
    roundTrip = 50,
    loss = 0,
    syns = [0, 1, 2, 3, 4],
    timer = 32,
  } = network;
  const random = seeded(seed * 7919);
  const of = (setting, ...args) => (typeof setting === 'function' ? setting(...args) : setting);
  const jobs = Array.from({ length: addresses }, (_, n) => ({ n, live: random() < of(density, n), knocks: [] }));
  const result = { hosts: jobs.filter(({ live }) => live).length, found: 0, unsure: 0, startsBySecond: [] };
  const throttle = new Throttle({ timeout: 5000, ...options });
  const [agenda, held, again] = [new Map(), [], []];
  let [now, next, open, busyUntil] = [0, 0, 0, 0];

  function at(time, action) {
    const tick = Math.ceil(time / TICK_MS) * TICK_MS;
    if (!agenda.has(tick)) agenda.set(tick, []);
    agenda.get(tick).push(action);
  }

  /** The firewall has room for a second's worth. */
  function passes(n) {
    const until = Math.max(busyUntil, now) + 1000 / of(limit, n, now / 1000);
    if (until > now + 1000) return false;
    busyUntil = until;
    return random() >= loss && random() >= loss;
  }

  function dial(job) {
    const knock = throttle.start(now, job.knocks.length > 0);
    let waiting = true;
    const end = (answered) => {
      if (!waiting) return;
      waiting = false;
      open--;
      throttle.end(knock, now, answered);
      if (answered) result.found++;
      else held.push({ job, ripe: throttle.hold(knock, now) });
    };
    const send = () => waiting && passes(job.n) && job.live && at(now + roundTrip, () => end(true));
    open++;
    job.knocks.push(knock);
    const second = Math.floor(now / 1000);
    result.startsBySecond[second] = (result.startsBySecond[second] ?? 0) + 1;
    send();
    for (const second of syns.slice(1)) at(Math.ceil((now + second * 1000) / timer) * timer, send);
    at(now + 5000, () => end(false));
  }

  for (; next < addresses || open + held.length + again.length > 0; now += TICK_MS) {
    for (const action of agenda.get(now) ?? []) action();
    agenda.delete(now);
    while (held[0]?.ripe(now)) {
      const { job } = held.shift();
      const verdict = throttle.judge(job.knocks);
      if (verdict === 'again') again.push(job);
      if (verdict === 'unsure') result.unsure++;
    }
    while ((again.length > 0 || next < addresses) && throttle.delay(now) === 0) dial(again.shift() ?? jobs[next++]);
  }
  return { ...result, seconds: now / 1000, lowest: throttle.lowest };
}
