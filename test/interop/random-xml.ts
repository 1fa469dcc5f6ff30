// Random XML with what canonicalization gets wrong: namespaces, line ends, references and sorting.
import fc from "fast-check";

export const seed = Number(process.env.GUILDHALL_TEST_SEED ?? 20_010_315);

// Chosen to sort differently by locale, by UTF-16 unit and by code point.
export const PREFIXES = ["a", "Z", "ab", "a-b", "é", "ｚ", "𐐀"];
const URIS = ["urn:a", "urn:ab", "urn:Z", "http://b.example/?x=1"];
export const WORDS = [
  "a",
  " ",
  "\t",
  "\n",
  "\r\n",
  "\r",
  "\u0085",
  "\u2028",
  "\u00a0",
  "'",
  "é",
  "Ωμέγα",
  "日本",
  "😀",
];
const REFERENCES = ["&#13;", "&#xA;", "&#9;", "&#x85;", "&#x2028;", "&amp;", "&lt;", "&gt;", "&quot;"];

export const strung = (units: string[], minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...units), minLength, maxLength: 6 });
const text = strung([...WORDS, ...REFERENCES]);
const prefix = fc.constantFrom("", ...PREFIXES);
const qualified = (name: string, local: string) => (name ? `${name}:${local}` : local);

export const declarations = fc
  .uniqueArray(fc.tuple(prefix, fc.constantFrom("", ...URIS)), { selector: ([name]) => name, maxLength: 3 })
  .map((list) => list.map(([name, uri]) => (name ? ` xmlns:${name}="${uri || "urn:c"}"` : ` xmlns="${uri}"`)).join(""));
export const attributes = fc
  .uniqueArray(fc.tuple(fc.constantFrom("b", "B", "bc", "c", "ｚ", "𐐀", "lang"), prefix, text), {
    selector: ([local]) => local,
    maxLength: 4,
  })
  .map((list) =>
    list.map(([local, name, value]) => ` ${qualified(local === "lang" ? "xml" : name, local)}="${value}"`).join(""),
  );
export const aside = fc.oneof(
  strung(WORDS).map((words) => `<!--${words}-->`),
  strung(WORDS).map((words) => `<?note ${words}?>`),
);
const leaf = fc.oneof(
  text,
  aside,
  strung([...WORDS, "<", "&"]).map((words) => `<![CDATA[${words}]]>`),
);

export function content(depth: number): fc.Arbitrary<string> {
  if (depth === 0) return leaf;
  const element = fc.tuple(prefix, declarations, attributes, content(depth - 1)).map(([name, bound, values, inner]) => {
    const tag = qualified(name, "e");
    return inner ? `<${tag}${bound}${values}>${inner}</${tag}>` : `<${tag}${values}${bound}/>`;
  });
  return fc.array(fc.oneof(leaf, element, element), { maxLength: 3 }).map((parts) => parts.join(""));
}

export const ALL_BOUND = PREFIXES.map((name, at) => ` xmlns:${name}="${URIS[at % URIS.length]}"`).join("");
