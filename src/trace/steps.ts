// Turns the engine's events into the steps of a lesson. The terminal and the page show the same steps.

import type { ProbeRecord } from '../client/record.js';
import { bold, type Colour, colour, dim, join, span, type Text } from '../common/spans.js';
import type { PacketEvent, Sender, TraceEvent } from '../transport/tracer.js';
import { toHex } from '../wire/bytes.js';
import { type Field, locateFields, text } from '../wire/codec.js';
import { decodeText } from '../wire/text.js';
import { FIELD_NOTES, KEY_PURPOSES, whyMessage } from './notes.js';

export interface Row {
  name: string;
  value: Text;
  /** A shorter form, for a view with little room; null to leave the row out of it. */
  brief?: Text | null;
  note?: string;
  /** Where it lies in the step's bytes, and its colour there. */
  bytes?: { start: number; end: number; type: string; colour: Colour | undefined };
}

export interface Step {
  /** Undefined for what each side works out by itself. */
  from?: Sender;
  title: string;
  time: number;
  /** Its sequence number, size, and whether it was encrypted. */
  facts: string[];
  why: string;
  rfc: string;
  rows: Row[];
  plaintext?: Uint8Array;
  /** If it differs from the plaintext: what crossed the network, and the part of it that is ciphertext. */
  sealed?: { wire: Uint8Array; start: number; end: number };
}

type Of<T extends TraceEvent['type']> = Extract<TraceEvent, { type: T }>;

const PALETTE: Colour[] = ['blue', 'green', 'magenta'];
const FRAMING: Record<string, Colour | undefined> = {
  packetLength: 'yellow',
  paddingLength: 'yellow',
  padding: undefined,
  mac: 'red',
};
const HIDDEN = dim('hidden; --show-keys shows it');
/** Characters of a list that the short form keeps. */
const BRIEF = 44;

const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`;

function showBytes(name: string, bytes: Uint8Array, whole: boolean): Text {
  const size = dim(` (${count(bytes.length, 'byte')})`);
  if (bytes.length === 0) return dim('empty');
  if (name.startsWith('V_')) return decodeText(bytes);
  // A key and a signature both begin with the name of their kind.
  const [kind] = name === 'K_S' || name === 'signature' ? locateFields({ kind: text }, bytes) : [];
  if (kind) return [String(kind.value).slice(0, 64), size];
  return [whole || bytes.length <= 8 ? toHex(bytes) : `${toHex(bytes.subarray(0, 8))}…`, size];
}

function show(value: unknown): Text {
  if (typeof value === 'string') return `"${value}"`;
  if (Array.isArray(value)) {
    const items = value.map((item) => (typeof item === 'string' ? item : Object.values(item).join(' = ')));
    return items.length > 0 ? items.join(typeof value[0] === 'string' ? ', ' : '; ') : dim('empty');
  }
  return typeof value === 'boolean' ? `${value} (${Number(value)})` : String(value);
}

function briefList(names: string[]): Text {
  let shown = 1;
  while (shown < names.length && names.slice(0, shown + 1).join(', ').length < BRIEF) shown++;
  return [names.slice(0, shown).join(', '), shown < names.length ? dim(` +${names.length - shown}`) : ''];
}

function rowOf({ name, value }: Field): Row {
  const row = { name, note: FIELD_NOTES[name] };
  if (!(value instanceof Uint8Array)) return { ...row, value: value === null ? HIDDEN : show(value) };
  const whole = name === 'K' || name === 'H';
  return { ...row, value: showBytes(name, value, whole), brief: showBytes(name, value, name === 'K') };
}

function packetStep(event: PacketEvent & { time: number }): Step {
  const { from, name, time, encrypted, plaintext, wire, wireFields } = event;
  const mac = wireFields.filter((field) => field.name === 'mac');
  const fields = [...event.fields, ...mac];
  const rows = fields.map((field, index): Row => {
    const { start, end, type, value } = field;
    const hue = field.name in FRAMING ? FRAMING[field.name] : PALETTE[index % PALETTE.length];
    const row = { ...rowOf(field), bytes: { start, end, type, colour: hue } };
    if (field.name in FRAMING || field.name === 'messageNumber') return { ...row, brief: null };
    if (name !== 'KEXINIT' || !Array.isArray(value)) return row;
    const same = field.name.endsWith('ToClient') && String(value) === String(fields[index - 1]?.value);
    if (same && value.length > 0) return { ...row, brief: dim('the same') };
    return { ...row, brief: value.length > 0 ? briefList(value) : null };
  });
  const ciphertext = wireFields.find((field) => field.name === 'ciphertext');
  return {
    from,
    time,
    rows,
    plaintext,
    title: `${name} (${event.number})`,
    facts: [`seq ${event.sequence}`, encrypted ? 'encrypted' : 'clear', count(wire.length, 'byte')],
    why: whyMessage(name, from),
    rfc: event.rfc,
    sealed: ciphertext && { wire, start: ciphertext.start, end: ciphertext.end },
  };
}

function lineStep({ from, time, text, isVersion, wire }: Of<'line'>): Step {
  const end = wire.findLastIndex((byte) => byte !== 10 && byte !== 13) + 1;
  const lineEnd = [...wire.subarray(end)].map((byte) => (byte === 13 ? 'CR' : 'LF')).join(' ');
  return {
    from,
    time,
    title: isVersion ? 'Version line' : 'Text before the version',
    facts: ['clear', count(wire.length, 'byte')],
    why: whyMessage(isVersion ? 'version' : 'preamble', from),
    rfc: 'RFC 4253 §4.2',
    rows: [
      { name: 'text', value: text, bytes: { start: 0, end, type: 'text', colour: 'green' } },
      {
        name: 'lineEnd',
        value: lineEnd,
        brief: null,
        bytes: { start: end, end: wire.length, type: 'text', colour: 'yellow' },
      },
    ],
    plaintext: wire,
  };
}

/** Each list as far as the winner, which shows why it won. With no winner, both lists whole. */
function choiceRows({ category, client, server, chosen }: Of<'choice'>): Row[] {
  const upTo = (names: readonly string[]): Text => {
    if (chosen === null) return show(names);
    const at = names.indexOf(chosen);
    const more = names.length - at - 1;
    const winner = span({ underline: true }, chosen);
    return [join([...names.slice(0, at), winner], ', '), more > 0 ? dim(` +${more}`) : ''];
  };
  const verdict = chosen === null ? colour('red', 'nothing in common') : colour('green', chosen);
  const brief = client[0] === chosen && server[0] === chosen ? null : undefined;
  return [
    { name: category, value: bold(verdict) },
    { name: '  client', value: upTo(client), brief },
    { name: '  server', value: upTo(server), brief },
  ];
}

/** Both directions are negotiated apart, and nearly always alike. */
function mergeDirections(choices: Of<'choice'>[]): Of<'choice'>[] {
  const kind = ({ category }: Of<'choice'>): string => category.replace(/ \(to \w+\)$/, '');
  return choices.flatMap((choice) => {
    const twins = choices.filter(
      (other) => kind(other) === kind(choice) && String(other.server) === String(choice.server),
    );
    return twins.length < 2 ? choice : twins[0] === choice ? { ...choice, category: `${kind(choice)}, both ways` } : [];
  });
}

function keyRow({ letter, length, value }: Of<'key'>): Row {
  const shown =
    length === 0 ? dim('not needed by this cipher') : value ? toHex(value) : [`${length} bytes`, dim(', hidden')];
  return { name: `${letter}  ${KEY_PURPOSES[letter]}`, value: shown };
}

/** `run` holds events of one type. Only choices and keys come several to a step. */
function stepOf(run: TraceEvent[]): Step {
  const event = run[0] as TraceEvent;
  const local = (title: string, rfc: string, rows: Row[]): Step => {
    return { title, rfc, rows, time: event.time, facts: [], why: whyMessage(event.type) };
  };
  switch (event.type) {
    case 'line':
      return lineStep(event);
    case 'packet':
      return packetStep(event);
    case 'choice':
      return local(
        'Choosing the algorithms',
        'RFC 4253 §7.1',
        mergeDirections(run as Of<'choice'>[]).flatMap(choiceRows),
      );
    case 'exchange-hash': {
      const H = { name: 'H', type: event.algorithm, start: 0, end: 0, value: event.hash };
      return local(`The exchange hash (${event.algorithm})`, 'RFC 4253 §8', [...event.fields, H].map(rowOf));
    }
    case 'signature':
      return local('Checking the signature', 'RFC 4253 §8', [
        { name: event.algorithm, value: bold(event.valid ? colour('green', 'valid') : colour('red', 'NOT VALID')) },
        ...(event.fingerprint ? [{ name: 'host key', value: event.fingerprint }] : []),
      ]);
    case 'key': {
      const rows = (run as Of<'key'>[]).map(keyRow).sort((a, b) => (a.name < b.name ? -1 : 1));
      return local('Deriving six keys', 'RFC 4253 §7.2', rows);
    }
  }
}

export function stepsOf(events: TraceEvent[]): Step[] {
  const runs: TraceEvent[][] = [];
  for (const event of events) {
    const last = runs.at(-1);
    if (last?.[0]?.type === event.type && (event.type === 'choice' || event.type === 'key')) last.push(event);
    else runs.push([event]);
  }
  return runs.map(stepOf);
}

/** How it ended. */
export function conclusion({ methods, partialSuccess, error, user }: ProbeRecord): Row[] {
  if (error) {
    const where = [bold(colour('red', error.code)), ` in the ${error.phase} phase`];
    return [
      { name: 'Failed', value: where },
      { name: 'Cause', value: error.message },
    ];
  }
  return [
    { name: `Methods for ${user}`, value: bold(show(methods)) },
    { name: 'Partial success', value: show(partialSuccess) },
  ];
}
