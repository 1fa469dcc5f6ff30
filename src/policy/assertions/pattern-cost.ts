// RE2 matches in linear time, but compiling some short patterns takes seconds, and every node compiles them.

const MAX_UNICODE_CLASSES = 8;
const MAX_FOLDED = 0x10000;

/** To ignore case, RE2 visits each character of a range. This counts from zero to whatever could end one. */
function foldedCharacters(pattern: string): number {
  if (!/\(\?[a-zA-Z-]*i/.test(pattern)) return 0;
  let count = 0;
  for (const [, hex, character = ""] of pattern.matchAll(/-(?=\\x\{([0-9a-fA-F]+)|\\?([^]))/gu))
    count += hex ? parseInt(hex, 16) : (character.codePointAt(0) ?? 0);
  return count;
}

/** What would make a pattern slow to compile. */
export function costOf(pattern: string): string | undefined {
  if ((pattern.match(/\\p/gi) ?? []).length > MAX_UNICODE_CLASSES)
    return `over ${MAX_UNICODE_CLASSES} Unicode classes, such as \\pL`;
  return foldedCharacters(pattern) > MAX_FOLDED ? "ranges that are too wide to ignore case in" : undefined;
}
