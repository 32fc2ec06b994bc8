// Checks what plain JavaScript passes in, before anything is sent. An unknown option is ignored, since programs share
// one object between calls. But one of ssh2's is refused: ignoring `username` would log in as root.

type Kind = [expected: string, test: (value: unknown) => boolean];
type Options = Record<string, unknown>;

const isText = (value: unknown): boolean => typeof value === 'string';
const isFunction = (value: unknown): boolean => typeof value === 'function';
const isChunk = (value: unknown): boolean => isText(value) || value instanceof Uint8Array;
/** A number from the environment comes as text. */
const isNumber = (value: unknown): boolean =>
  (typeof value === 'number' || isText(value)) && !Number.isNaN(Number(value));
const orList =
  (test: Kind[1]): Kind[1] =>
  (value) =>
    [value].flat().every(test);

function isInput(value: unknown): boolean {
  if (isChunk(value) || Array.isArray(value)) return orList(isChunk)(value);
  return (
    !ArrayBuffer.isView(value) &&
    ['getReader', Symbol.asyncIterator, Symbol.iterator].some((key) => key in Object(value))
  );
}

const KINDS: [names: string, kind: Kind][] = [
  ['bind proxy agent', ['a string', isText]],
  ['timeout keepalive rekeyBytes maxOutput concurrency rate retries', ['a number', isNumber]],
  ['family', ['4 or 6', (value) => value === 4 || value === 6 || value === 0]],
  [
    'legacy prompts allKeys otherUsers checkHostKeys pacing',
    ['true or false', (value) => value === !!value || value === Number(!!value)],
  ],
  ['dial lookup onTrace onBanner verifyHostKey keyboardInteractive changePassword', ['a function', isFunction]],
  ['password', ['a string or a function', (value) => isText(value) || isFunction(value)]],
  ['hostKey exclude', ['a string or a list of strings', orList(isText)]],
  ['order', ['a list of methods', Array.isArray]],
  ['tryKeys', ['the text of a .pub file, or a list of them', orList(isChunk)]],
  ['signal', ['an AbortSignal', (value) => isFunction((value as AbortSignal).addEventListener)]],
  ['stdin', ['a string, bytes, a stream or an iterable of those', isInput]],
];

/** ssh2's options, each with ours. Those from `privateKey` on matter only to a login. */
const SSH2 = Object.entries({
  username: 'user',
  readyTimeout: 'timeout',
  sock: 'dial',
  localAddress: 'bind',
  forceIPv4: 'family',
  forceIPv6: 'family',
  privateKey: 'keys',
  privateKeyPath: 'keys',
  hostVerifier: 'verifyHostKey',
  tryKeyboard: 'keyboardInteractive',
  keepaliveInterval: 'keepalive',
  authHandler: 'order',
  algorithms: 'legacy',
});

/** An option of ssh2's is let through if ours is given too. */
export function checkOptions(given: unknown, call: 'probe' | 'scan' | 'login' | 'channel', target?: string): void {
  if ((call === 'probe' || call === 'login') && !isText(target))
    throw new TypeError('target must be a string, such as "deploy@db1:22"');
  if (typeof given !== 'object' || given === null || Array.isArray(given))
    throw new TypeError('options must be an object');
  const options = given as Options;
  const several = (test: Kind[1]): Kind[1] => (call === 'scan' ? orList(test) : test);
  const own: typeof KINDS =
    call === 'channel'
      ? []
      : [
          ['user', ['a string', several(isText)]],
          ['port', ['a number', several(isNumber)]],
        ];
  for (const [names, [expected, test]] of [...KINDS, ...own]) {
    const wrong = names
      .split(' ')
      .find((name) => options[name] != null && options[name] !== false && !test(options[name]));
    if (wrong) throw new TypeError(`${wrong} must be ${expected}`);
  }
  if (call === 'channel') return;
  const refuse = (name: string, advice: string): never => {
    throw new TypeError(`${name} is an option of ssh2; ${advice}`);
  };
  for (const [name, ours] of SSH2.slice(0, call === 'login' ? undefined : 6)) {
    const inTarget = name === 'username' && target?.includes(`${options.username}@`);
    if (options[name] && options[ours] === undefined && !inTarget) refuse(name, `use ${ours}`);
  }
  if (call !== 'login') return;
  if (isText(options.host) && !target?.includes(options.host as string))
    refuse('host', 'name the host in the target, the first argument');
  if (options.passphrase && [options.keys].flat().every(isChunk))
    refuse('passphrase', 'use keys: [{ key, passphrase }]');
}
