import { toLatin1 } from './bytes.js';

const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

export function encodeText(text: string): Uint8Array {
  return encoder.encode(text);
}

/** UTF-8, as RFC 4251 §5 asks. Servers send other encodings too; read as Latin-1, those lose no byte. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return decoder.decode(bytes);
  } catch {
    return toLatin1(bytes);
  }
}

const SHORT_ESCAPES: Record<string, string> = { '\t': '\\t', '\n': '\\n', '\r': '\\r' };

/** Escapes whatever could move a cursor, break a line or reorder text (RFC 4251 §9.2). */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (char) => {
    const code = char.codePointAt(0) ?? 0;
    const hex = code.toString(16).padStart(2, '0');
    return SHORT_ESCAPES[char] ?? (code < 256 ? `\\x${hex}` : `\\u{${hex}}`);
  });
}

/** Untrusted text, made fit for an error message: short, escaped and in quotes. */
export function quote(text: string, limit = 200): string {
  return `"${printable(text.slice(0, limit))}${text.length > limit ? '...' : ''}"`;
}
