// How text and lists stand in a cell. Each writer here has a reader that undoes it.

/** What reports put below their rows. An id like this is read only behind an apostrophe. */
export const FOOTER = /^(?:(?:grand |sub)?totals?\b[^@=]*|\(?\d+ (?:rows?|records?|members?)\b.*)$/i;

const FORMULA = String.raw`[\s"]*[=+\-@＝＋－＠]`;
// What a spreadsheet would turn into a number, a date, a truth value or an error, and what trimming would lose.
const CONVERTED = String.raw`[\d.][\d.,:/ e+%-]*$|true$|false$|[#\s\u200b]|[^]*[\s\u200b]$`;
// Also after a semicolon, where a spreadsheet in many countries starts a new cell whatever the quotes say.
const RISKY_START = `^(?='*(?!')(?:${FORMULA}|${CONVERTED}|${FOOTER.source.slice(1)}))`;
const RISKY_INSIDE = `(?<=;)(?='*${FORMULA})`;
const UNGUARDED = new RegExp(`${RISKY_START}|${RISKY_INSIDE}`, "gi");
const GUARDED_START = new RegExp(`${RISKY_START}'`, "i");
const GUARDED_INSIDE = new RegExp(`${RISKY_INSIDE}'`, "g");

/** With an apostrophe wherever a spreadsheet would otherwise take it for more than text. */
export function writeCell(text: string): string {
  return text.replace(UNGUARDED, "'");
}

export function readCell(cell: string): string {
  const text = GUARDED_START.test(cell)
    ? cell.slice(1)
    : cell
        .replace(/^\u200b|\u200b$/g, "")
        .trim()
        // How other programs keep a cell as text.
        .replace(/^="([^"]*)"$/, "$1");
  return text.replace(GUARDED_INSIDE, "");
}

export function writeList(names: readonly string[]): string {
  return names.map((name) => name.replace(/[\\;,|]|^\s|\s$/g, "\\$&")).join(";");
}

/** Names between semicolons, commas, bars or line breaks. A backslash makes such a sign part of a name. */
export function readList(text: string): string[] {
  return (text.match(/(?:\\[^]|[^\s;,|])(?:[^\S\n]*(?:\\[^]|[^\s;,|]))*/g) ?? []).map((name) =>
    name.replace(/\\([\\;,|\s])/g, "$1"),
  );
}
