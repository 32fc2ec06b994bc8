// Styled text, built once as nested spans and flattened for a terminal, a file or a page.
// Flattening escapes every string, so a server's text is safe wherever it ends up.

import { printable } from './text.js';

/** In the order of their terminal codes. */
const COLOURS = ['black', 'red', 'green', 'yellow', 'blue', 'magenta', 'cyan', 'white'] as const;
export type Colour = (typeof COLOURS)[number];

export interface Style {
  bold?: boolean;
  dim?: boolean;
  underline?: boolean;
  foreground?: Colour;
  background?: Colour;
}

/** One line of text. */
export type Text = string | { style: Style; content: Text } | readonly Text[];
type Run = { style: Style; content: string };

export const span = (style: Style, ...content: Text[]): Text => ({ style, content });
export const bold = (...content: Text[]): Text => span({ bold: true }, content);
export const dim = (...content: Text[]): Text => span({ dim: true }, content);
export const colour = (foreground: Colour, ...content: Text[]): Text => span({ foreground }, content);
export const join = (items: readonly Text[], separator: Text): Text =>
  items.map((item, i) => (i ? [separator, item] : item));

/** Each run has its whole style, so an outer style needs no restoring after an inner one. */
function flatten(text: Text, style: Style = {}): Run[] {
  if (typeof text === 'string') return text ? [{ style, content: printable(text) }] : [];
  if ('style' in text) return flatten(text.content, { ...style, ...text.style });
  return text.flatMap((part) => flatten(part, style));
}

export function toPlain(text: Text): string {
  return flatten(text).reduce((plain, { content }) => plain + content, '');
}

export function toAnsi(text: Text): string {
  const escaped = flatten(text).map(({ style: { bold, dim, underline, foreground, background }, content }) => {
    const colours = [foreground && 30 + COLOURS.indexOf(foreground), background && 40 + COLOURS.indexOf(background)];
    const codes = [bold && 1, dim && 2, underline && 4, ...colours].filter(Boolean);
    return codes.length > 0 ? `\x1b[${codes.join(';')}m${content}\x1b[0m` : content;
  });
  return escaped.join('');
}

export function toHtml(text: Text): string {
  const marked = flatten(text).map(({ style, content }) => {
    const classes = Object.entries(style).flatMap(([name, value]) =>
      value === true ? name : value ? `${name}-${value}` : [],
    );
    const escaped = content.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
    return classes.length > 0 ? `<span class="${classes.join(' ')}">${escaped}</span>` : escaped;
  });
  return marked.join('');
}

const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{20000}-\u{3ffff}\p{Emoji_Presentation}]/gu;

/** Terminal cells. It errs on the wide side. */
const cells = (content: string): number => [...content].length + (content.match(WIDE)?.length ?? 0);

export function widthOf(text: Text): number {
  return cells(toPlain(text));
}

export function pad(text: Text, width: number): Text {
  return [text, ' '.repeat(Math.max(0, width - widthOf(text)))];
}

/** Breaks after spaces and commas, and inside a word only if it is longer than a line. */
export function wrap(text: Text, width: number): Text[] {
  const lines: Run[][] = [[]];
  let used = 0;
  for (const { style, content } of flatten(text)) {
    for (const word of content.match(/ +|[^ ,]+,?|,/g) ?? []) {
      for (const piece of cells(word) > width ? word : [word]) {
        // A comma that follows a styled word stays with it, in the cell that was kept for it.
        const overflows = used + cells(piece) > (piece === ',' ? width : width - 1);
        if (overflows && used > 0) {
          if (lines.at(-1)?.at(-1)?.content.trim() === '') lines.at(-1)?.pop();
          lines.push([]);
          used = 0;
        }
        if (overflows && piece.trim() === '') continue;
        lines.at(-1)?.push({ style, content: piece });
        used += cells(piece);
      }
    }
  }
  return lines;
}

/** Lays out a label and a value beside it, each in a column of its own. */
export function columns(indent: number, label: Text, labelWidth: number, value: Text, width: number): Text[] {
  const margin = ' '.repeat(indent);
  const lines = wrap(value, width - indent - labelWidth).map((line) => [margin, ' '.repeat(labelWidth), line]);
  if (widthOf(label) >= labelWidth) return [...wrap(label, width - indent).map((line) => [margin, line]), ...lines];
  return [[margin, pad(label, labelWidth), lines[0]?.[2] ?? ''], ...lines.slice(1)];
}
