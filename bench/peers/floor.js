// The least that a probe can cost on Node: one fixed set of algorithms, a well-behaved server, and no record.
// It still makes a fresh key, and checks the signature and each MAC.

import {
  createCipheriv,
  createHash,
  createHmac,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  verify,
} from 'node:crypto';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';

const IN_FLIGHT = 32;
const NAME = 'SSH-2.0-minimum';
const { concat } = Buffer;

function uint32(value) {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const strings = (...items) => concat(items.flatMap((item) => [uint32(item.length), Buffer.from(item)]));

function stringsIn(bytes, count) {
  if (count === 0) return [];
  const end = 4 + bytes.readUInt32BE();
  return [bytes.subarray(4, end), ...stringsIn(bytes.subarray(end), count - 1)];
}

function packet(number, body) {
  const size = Math.ceil((body.length + 10) / 16) * 16;
  const whole = Buffer.alloc(size);
  whole.writeUInt32BE(size - 4);
  whole.set([size - 6 - body.length, number], 4);
  body.copy(whole, 6);
  return whole;
}

const bothWays = ['aes128-ctr', 'hmac-sha2-256', 'none', ''].flatMap((name) => [name, name]);
const LISTS = concat([Buffer.alloc(16), strings('curve25519-sha256', 'ssh-ed25519', ...bothWays), Buffer.alloc(5)]);
const OPENING = concat([Buffer.from(`${NAME}\r\n`), packet(20, LISTS)]);
const QUESTIONS = [packet(5, strings('ssh-userauth')), packet(50, strings('root', 'ssh-connection', 'none'))];

const digest = (parts) => createHash('sha256').update(concat(parts)).digest();
const importKey = (crv, bytes) =>
  createPublicKey({ key: { kty: 'OKP', crv, x: bytes.toString('base64url') }, format: 'jwk' });

/** One direction's cipher and MAC. Three packets have gone before. */
function direction(derive, [iv, key, integrity]) {
  const cipher = createCipheriv('aes-128-ctr', derive(key).subarray(0, 16), derive(iv).subarray(0, 16));
  const secret = derive(integrity);
  let sequence = 3;
  return { cipher, tag: (plain) => createHmac('sha256', secret).update(uint32(sequence++)).update(plain).digest() };
}

class Probe {
  pending = Buffer.alloc(0);

  constructor(target, done) {
    const [host, port] = target.split(':');
    const onread = { buffer: Probe.scratch, callback: (size, bytes) => this.receive(bytes.subarray(0, size)) };
    this.socket = connect({ host, port, noDelay: true, onread });
    this.done = done;
    this.socket.write(OPENING);
  }

  static scratch = Buffer.alloc(16384);

  take(size) {
    if (this.pending.length < size) return undefined;
    const taken = this.pending.subarray(0, size);
    this.pending = this.pending.subarray(size);
    return taken;
  }

  receive(bytes) {
    this.pending = concat([this.pending, bytes]);
    if (!this.version && this.pending.includes('\n')) this.version = this.take(this.pending.indexOf('\n') + 1);
    for (let plain = this.version && this.nextPacket(); plain; plain = this.nextPacket()) {
      const payload = plain.subarray(5, plain.length - plain[4]);
      if (payload[0] === 20) this.sendKey(payload);
      else if (payload[0] === 31) this.ask(...stringsIn(payload.subarray(1), 3));
      else if (payload[0] === 21) this.incoming = direction(this.derive, 'BDF');
      else if (payload[0] === 51) {
        this.socket.destroy();
        return this.done(String(stringsIn(payload.subarray(1), 1)).split(','));
      }
    }
  }

  nextPacket() {
    const { incoming, pending } = this;
    if (!incoming) return pending.length >= 4 && this.take(4 + pending.readUInt32BE());
    if (!this.head && pending.length >= 16) this.head = incoming.cipher.update(this.take(16));
    const tail = this.head && this.take(this.head.readUInt32BE() - 12 + 32);
    if (!tail) return undefined;
    const plain = concat([this.head, incoming.cipher.update(tail.subarray(0, -32))]);
    if (incoming.tag(plain).compare(tail.subarray(-32)) !== 0) throw new Error('a MAC is wrong');
    this.head = undefined;
    return plain;
  }

  sendKey(serverLists) {
    const { privateKey, publicKey } = generateKeyPairSync('x25519', { publicKeyEncoding: { format: 'jwk' } });
    const point = Buffer.from(publicKey.x, 'base64url');
    Object.assign(this, { serverLists, privateKey, point });
    this.socket.write(packet(30, strings(point)));
  }

  ask(hostKey, point, signature) {
    const shared = diffieHellman({ privateKey: this.privateKey, publicKey: importKey('X25519', point) });
    const digits = shared.subarray(shared.findIndex(Boolean));
    const mpint = strings(digits[0] < 128 ? digits : concat([Buffer.alloc(1), digits]));
    const greetings = [NAME, this.version.subarray(0, -2), concat([Buffer.of(20), LISTS]), this.serverLists];
    const exchange = digest([strings(...greetings, hostKey, this.point, point), mpint]);
    const signer = importKey('Ed25519', stringsIn(hostKey, 2)[1]);
    if (!verify(null, exchange, signer, stringsIn(signature, 2)[1])) throw new Error('the signature is wrong');
    this.derive = (letter) => digest([mpint, exchange, Buffer.from(letter), exchange]);
    const { cipher, tag } = direction(this.derive, 'ACE');
    const sealed = QUESTIONS.flatMap((question) => [cipher.update(question), tag(question)]);
    this.socket.write(concat([packet(21, Buffer.alloc(0)), ...sealed]));
  }
}

const queue = readFileSync(0, 'utf8').match(/\S+/g).values();
let output = '';

async function work() {
  for (const target of queue) {
    const methods = await new Promise((done) => new Probe(target, done));
    output += `${[target, ...methods].join('\t')}\n`;
  }
}

await Promise.all(Array.from({ length: IN_FLIGHT }, work));
process.stdout.write(output);
