import { below, oneIn, pick, type Random } from "./random.js";

const SIGNS = [
  ..." \t\n\r\"'\\/,;:=+-*#@%&<>()[]{}|.!?0a\0\x7f\x85\xa0éİ\u0307\u200b\u2028\ufeff\ufffd\uffff😀",
  "\r\n",
];
const VALUES = [
  ...["", " ", "0", "1", "-1", "1.5", "1e9", "2147483648", "9".repeat(30), "NaN", "true", "false", "null", "AA==", "="],
  ...["__proto__", "constructor", "toString", "$&", "%", "%00", "\\", "\\ff", "#", ":", "a:b", "../x", "x".repeat(300)],
  ...["0000-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00", "2030-02-30T00:00:00Z", "2030-01-01T24:00:00Z"],
  ...["P0D", "-P1Y", "P999999999999Y", "PT1.5S", "http://[", "urn:x", "::ffff:0:0/96"],
];

const splice = (text: string, from: number, to: number, piece: string) => text.slice(0, from) + piece + text.slice(to);

/** A word, a line or a few characters. */
function spanIn(text: string, random: Random): [from: number, to: number] {
  const found = oneIn(random, 3) ? [] : [...text.matchAll(pick(random, [/\w+/g, /[\w.:@+-]+/g, /.*\r?\n/g]))];
  const match = found.length > 0 && pick(random, found);
  const from = match ? match.index : below(random, text.length + 1);
  return [from, from + (match ? match[0].length : 1 + below(random, 4))];
}

/** One change. `donors` are other inputs of the same kind, from which pieces are taken. */
export function mutateText(text: string, random: Random, donors: readonly string[] = [text]): string {
  const [from, to] = spanIn(text, random);
  const [piece, donor] = [text.slice(from, to), pick(random, donors)];
  const borrowed = donor.slice(...spanIn(donor, random));
  const replacement = pick(random, [
    "",
    piece + piece,
    piece.toUpperCase(),
    piece.replace(/\d/g, () => pick(random, [..."0001123599"])),
    borrowed,
    borrowed + piece,
    pick(random, VALUES),
    pick(random, SIGNS),
    pick(random, SIGNS) + piece,
    piece + pick(random, SIGNS),
  ]);
  return splice(text, from, to, replacement);
}

export function anotherValue(value: string, random: Random, donors: readonly string[]): string {
  return pick(random, [() => pick(random, VALUES), () => pick(random, donors), () => mutateText(value, random)])();
}

export function mutateBytes(bytes: Buffer, random: Random): Buffer {
  const at = below(random, bytes.length);
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at + 1)];
  return Buffer.concat(
    pick(random, [
      [before, Buffer.of((bytes[at] ?? 0) ^ (1 << below(random, 8))), after],
      [before, Buffer.of(pick(random, [0, 0x7f, 0x80, 0xff, below(random, 256)])), after],
      [before, Buffer.of(below(random, 256)), bytes.subarray(at)],
      [before, after.subarray(below(random, 8))],
      [before, bytes.subarray(below(random, bytes.length))],
      [before],
    ]),
  );
}

/** As many of `piece(0)`, `piece(1)`… as fit in about `size` characters. */
export function fill(size: number, piece: string | ((index: number) => string)): string {
  if (typeof piece === "string") return piece.repeat(Math.max(0, size) / (piece.length || 1));
  let text = "";
  for (let index = 0; text.length < size; index++) text += piece(index) || " ";
  return text;
}

/** One piece repeated up to `size`. What follows it may spoil a match, which is when a pattern backtracks. */
export function pumpText(text: string, random: Random, size: number): string {
  const [from, to] = spanIn(text, random);
  const piece = text.slice(from, to);
  const run = fill(
    size - text.length,
    pick(random, [piece, (index: number) => piece.replace(/\w+/, `$&${index}`), pick(random, SIGNS), " "]),
  );
  return splice(text, from, from, pick(random, ["", "", '"']) + run + pick(random, ["", pick(random, SIGNS)]));
}
