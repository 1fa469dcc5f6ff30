import { expect } from "chai";
import fc from "fast-check";
import { canonicalize } from "../../src/xml/c14n.js";
import { parseDocument, parseXml } from "../../src/xml/parse.js";
import { attribute, subtree, textOf } from "../../src/xml/tree.js";
import { printable, standalone, xml } from "../../src/xml/write.js";
import { refusal } from "../support/http.js";

const EXCLUSIVE = { exclusive: true, comments: false };
const target = (text: string) => subtree(parseXml(text)).find(({ local }) => local === "t")!;

describe("canonicalisation", () => {
  const OUTER = '<o xmlns="urn:d" xmlns:p="urn:p" xmlns:q="urn:q" xml:lang="en"><p:t><i/></p:t></o>';
  const CASES = [
    [
      "prefixes by code point",
      '<t xmlns:a="urn:1" xmlns:Z="urn:2" a:x="" Z:x=""/>',
      EXCLUSIVE,
      '<t xmlns:Z="urn:2" xmlns:a="urn:1" a:x="" Z:x=""></t>',
    ],
    [
      "attributes by namespace, then name",
      '<t xmlns:a="urn:ab" xmlns:b="urn:a" a:a="" b:z="" y=""/>',
      EXCLUSIVE,
      '<t xmlns:a="urn:ab" xmlns:b="urn:a" y="" b:z="" a:a=""></t>',
    ],
    ["names beyond U+FFFF last", '<t 𝒳="" ﬁ=""/>', EXCLUSIVE, '<t ﬁ="" 𝒳=""></t>'],
    [
      "line ends",
      '<t a="x\r\ny&#10;">a\r\nb&#13;\u0085\u2028<![CDATA[<]]></t>',
      EXCLUSIVE,
      '<t a="x y&#xA;">a\nb&#xD;\u0085\u2028&lt;</t>',
    ],
    ["only the namespaces used", OUTER, EXCLUSIVE, '<p:t xmlns:p="urn:p"><i xmlns="urn:d"></i></p:t>'],
    [
      "a PrefixList with #default",
      OUTER,
      { ...EXCLUSIVE, prefixes: new Set(["", "q", "absent"]) },
      '<p:t xmlns="urn:d" xmlns:p="urn:p" xmlns:q="urn:q"><i></i></p:t>',
    ],
    [
      "all in scope when inclusive",
      OUTER,
      { exclusive: false, comments: false },
      '<p:t xmlns="urn:d" xmlns:p="urn:p" xmlns:q="urn:q" xml:lang="en"><i></i></p:t>',
    ],
    [
      "an undeclared default",
      '<t xmlns="urn:d"><a xmlns=""><b xmlns=""/></a><c/></t>',
      EXCLUSIVE,
      '<t xmlns="urn:d"><a xmlns=""><b></b></a><c></c></t>',
    ],
  ] as const;
  for (const [name, input, method, expected] of CASES) {
    it(`renders ${name}`, () => void expect(canonicalize(target(input), method)).to.equal(expected));
  }

  it("puts what surrounds the root on lines of its own", () => {
    const { nodes } = parseDocument('<?xml version="1.0"?> <!--a--> <t><!--b--></t> <?p  d?>');
    expect(canonicalize(nodes, { exclusive: false, comments: true })).to.equal("<!--a-->\n<t><!--b--></t>\n<?p d?>");
  });

  it("orders long namespaces by code point too", () => {
    const uris = ["a", "\u00e9", "\uff21", "\u{10000}"].map((end) => `urn:${"u".repeat(100)}${end}`);
    const declared = uris.map((uri, index) => ` xmlns:p${3 - index}="${uri}"`).join("");
    const output = canonicalize(parseXml(`<t${declared} p0:a="" p1:a="" p2:b="" p2:a="" p3:a=""/>`), EXCLUSIVE);
    expect(output).to.match(/ p3:a="" p2:a="" p2:b="" p1:a="" p0:a=""><\/t>$/);
  });

  it("stops a small input from swelling", async () => {
    const input = `<t xmlns:p="urn:${"x".repeat(1000)}">${"<p:a/>".repeat(5000)}</t>`;
    await refusal(() => canonicalize(parseXml(input), EXCLUSIVE), "limit-exceeded");
  });
});

describe("writing XML", () => {
  it("keeps any text as text", () => {
    const pieces = fc.constantFrom("<![CDATA[", "]]>", "&amp;", '"', "\r\n", "\t", "\u0085", "\u2028", "</t>");
    const text = fc.array(fc.oneof(pieces, fc.string({ unit: "binary" }))).map((parts) => printable(parts.join("")));
    fc.assert(
      fc.property(text, (value) => {
        const root = parseXml(xml`<t a="${value}">${value}</t>`.text);
        expect([attribute(root, "a"), textOf(root)]).to.deep.equal([value, value]);
      }),
      { seed: 1 },
    );
  });

  it("keeps attributes apart where a template's line breaks", () => {
    const written = xml`<t a="1"
      font-size="2"
      p:b.c="3"/>`;
    expect(written.text).to.equal('<t a="1" font-size="2" p:b.c="3"/>');
  });

  it("refuses what XML cannot carry", () => refusal(() => xml`<t>${"\0"}</t>`, "request-invalid"));

  it("cuts out an element with the namespaces that it relies on", () => {
    const source =
      '<o xmlns:p="urn:p" xmlns:q="urn:q" xmlns:r="urn:r" xmlns:s="urn:s"><p:t a="q:x" PrefixList="r"/></o>';
    expect(standalone(target(source), source)).to.equal(
      '<p:t xmlns:p="urn:p" xmlns:q="urn:q" xmlns:r="urn:r" a="q:x" PrefixList="r"/>',
    );
  });
});
