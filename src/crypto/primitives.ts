// What the engine needs of cryptography. A provider leaves out what its platform cannot do, and the
// algorithms that need it are then not offered. Most calls return a promise, since WebCrypto does, and
// since a provider may load a fallback on first use.

export type HashName = 'md5' | 'sha1' | 'sha256' | 'sha384' | 'sha512';
export type Curve = 'P-256' | 'P-384' | 'P-521';

/** Bytes in a coordinate, and in each half of a signature. */
export const CURVE_BYTES: Record<Curve, number> = { 'P-256': 32, 'P-384': 48, 'P-521': 66 };

/** Our half of one key exchange. `agree` rejects if the peer's half is invalid. */
export interface KeyShare {
  publicKey: Uint8Array;
  agree(peer: Uint8Array): Promise<Uint8Array>;
}

/** A cipher in progress: each call takes whole blocks and goes on where the last one stopped. */
export type Keystream = (input: Uint8Array) => Uint8Array;

/** At once from node:crypto and from JavaScript, later from WebCrypto. */
export type Awaitable<T> = T | Promise<T>;

/** Not by `instanceof`, which fails in a test runner's sandbox, and where a framework has replaced Promise. */
export const isPromise = <T>(value: Awaitable<T>): value is Promise<T> =>
  typeof (value as Promise<T> | undefined)?.then === 'function';

/** Goes on at once where it can: a promise for each packet would slow the providers that need none. */
export function after<T, U>(value: Awaitable<T>, next: (value: T) => U): Awaitable<U> {
  return isPromise(value) ? value.then(next) : next(value);
}

export interface Gcm {
  /** Returns the ciphertext and the tag. */
  seal(nonce: Uint8Array, associated: Uint8Array, plaintext: Uint8Array): Awaitable<Uint8Array[]>;
  /** Takes the ciphertext with the tag behind it. Undefined if the tag is wrong. */
  open(nonce: Uint8Array, associated: Uint8Array, sealed: Uint8Array): Awaitable<Uint8Array | undefined>;
}

/** The original ChaCha20, with a nonce of 8 bytes. */
export type ChaCha20 = (key: Uint8Array, nonce: Uint8Array, counter: number, input: Uint8Array) => Uint8Array;

type Numbers<K extends string> = Record<K, Uint8Array>;
export type RsaPublic = Numbers<'n' | 'e'>;
export type RsaPrivate = RsaPublic & Numbers<'d' | 'p' | 'q' | 'dp' | 'dq' | 'qi'>;
export type EcPublic = { curve: Curve } & Numbers<'x' | 'y'>;
export type EcPrivate = EcPublic & Numbers<'d'>;
export type DsaPublic = Numbers<'p' | 'q' | 'g' | 'y'>;

/** An ECDSA signature is r and s at full width, one after the other. A rejection means "cannot tell". */
type Verify<Key> = (key: Key, hash: HashName, data: Uint8Array, signature: Uint8Array) => Promise<boolean>;
type Sign<Key> = (key: Key, hash: HashName, data: Uint8Array) => Promise<Uint8Array>;

export interface Primitives {
  random(length: number): Uint8Array;
  hash(name: HashName, data: Uint8Array): Uint8Array;
  hmac(name: HashName, key: Uint8Array): Promise<(...parts: Uint8Array[]) => Uint8Array>;
  pbkdf2(name: HashName, password: Uint8Array, salt: Uint8Array, rounds: number, length: number): Promise<Uint8Array>;

  x25519(secret: Uint8Array): Promise<KeyShare>;
  /** The "peer" of `agree` is the ciphertext. The seed has 64 bytes. */
  mlkem768(seed: Uint8Array): Promise<KeyShare>;
  /** So is this one's. */
  sntrup761(): Promise<KeyShare>;
  ecdh?(curve: Curve): Promise<KeyShare>;
  modPow(base: bigint, exponent: bigint, modulus: bigint): Promise<bigint>;

  ed25519Verify(publicKey: Uint8Array, data: Uint8Array, signature: Uint8Array): Promise<boolean>;
  ed25519Signer(seed: Uint8Array): Promise<{ publicKey: Uint8Array; sign(data: Uint8Array): Awaitable<Uint8Array> }>;
  ecdsaVerify?: Verify<EcPublic>;
  ecdsaSign?: Sign<EcPrivate>;
  rsaVerify?: Verify<RsaPublic>;
  rsaSign?: Sign<RsaPrivate>;

  /** The modes in which AES is JavaScript. Its tables are slow, and can leak a key through the CPU's cache. */
  readonly aesByTables?: readonly ('ctr' | 'cbc' | 'gcm')[];
  aesCtr(key: Uint8Array, iv: Uint8Array): Promise<Keystream>;
  aesCbc(key: Uint8Array, iv: Uint8Array, encrypt: boolean): Promise<Keystream>;
  tripleDesCbc?(key: Uint8Array, iv: Uint8Array, encrypt: boolean): Promise<Keystream>;
  aesGcm(key: Uint8Array): Promise<Gcm>;
  chacha20(): Promise<ChaCha20>;
  poly1305(): Promise<(key: Uint8Array, data: Uint8Array) => Uint8Array>;
}

/** What every record of an algorithm has. */
export interface Algorithm {
  readonly name: string;
  /** Broken or weak: fine for a probe, which sends no secret, and opt-in for a login. */
  readonly legacy?: boolean;
  /** The optional primitive without which it is not offered. */
  readonly needs?: keyof Primitives;
}

/** An optional primitive, where negotiation has made sure that it is there. */
export function present<T>(primitive: T | undefined): T {
  if (primitive === undefined) throw new Error('this runtime lacks the algorithm');
  return primitive;
}
