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
