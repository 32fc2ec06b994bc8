// Text for people: untrusted text made safe to show, and numbers.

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

export const number = (n: number): string => String(Math.round(n)).replace(/\B(?=(\d{3})+$)/g, ',');

export const counted = (n: number, one: string, many = `${one}s`): string => `${number(n)} ${n === 1 ? one : many}`;

/** The first items of a list, and then how many more there are. */
export const abridged = (items: readonly string[], limit: number): string[] =>
  items.length > limit ? [...items.slice(0, limit), `${items.length - limit} more`] : [...items];

export function duration(ms: number): string {
  const seconds = Math.round(ms / 1000);
  if (seconds < 60) return `${seconds < 10 ? (ms / 1000).toFixed(1) : seconds} s`;
  return seconds < 5400 ? `${Math.floor(seconds / 60)} min ${seconds % 60} s` : `${(seconds / 3600).toFixed(1)} h`;
}
