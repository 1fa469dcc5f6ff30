// Policies, and the WSDLs of providers.
import assert from "node:assert/strict";
import { BOOKS, BOOKS_WSDL } from "../../../src/demo/books-wsdl.js";
import { DEFAULT_LIMITS } from "../../../src/limits.js";
import { parseBodyPath, readBodyValues } from "../../../src/policy/body-values.js";
import { compilePolicy } from "../../../src/policy/compile.js";
import { attached, decide } from "../../../src/policy/decide.js";
import type { CallFacts } from "../../../src/policy/facts.js";
import { alternativesOf, intersect, normalize } from "../../../src/policy/framework/normal-form.js";
import { inlineReferences, policyDocument } from "../../../src/policy/framework/references.js";
import { writeNormalForm } from "../../../src/policy/framework/write-normal-form.js";
import { lint } from "../../../src/policy/lint.js";
import { formatNode, parseNode } from "../../../src/policy/node.js";
import { periodEnd } from "../../../src/policy/quota.js";
import { readWsdlPolicies } from "../../../src/policy/wsdl-policies.js";
import { EnvelopeReader } from "../../../src/soap/envelope.js";
import { WSP, WSU } from "../../../src/soap/namespaces.js";
import { readWsdlOperations } from "../../../src/soap/provider-wsdl.js";
import { republishWsdl } from "../../../src/soap/republish-wsdl.js";
import { securityPolicy, SP } from "../../../src/wss/security-policy.js";
import { parseXml } from "../../../src/xml/parse.js";
import { elementsOf, subtree, textOf } from "../../../src/xml/tree.js";
import { envelope, SEARCH } from "../../support/http.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";
import { CLOCK } from "./keys.js";
import { outcomeOf, surely } from "./properties.js";

const policy = (content: string, more = "") =>
  `<wsp:Policy xmlns:wsp="${WSP}" xmlns:vo="urn:guildhall:policy:1" xmlns:b="${BOOKS}"${more}>${content}</wsp:Policy>`;
const named = (id: string, content: string) => policy(content, ` xmlns:u="${WSU}" u:Id="${id}"`);
const refer = (uri: string) => `<wsp:PolicyReference URI="${uri}"/>`;
const choices = (count: number) => '<b:o wsp:Optional="true"/>'.repeat(count);
const WHO = policy(
  '<wsp:ExactlyOne><vo:Role name="a"/><wsp:All><vo:Group name="/g/h"/><vo:Entitlement name="e"/><vo:Priority value="5"/></wsp:All></wsp:ExactlyOne>' +
    '<vo:Not><vo:Identity id="CN=Bo,O=Grid"/></vo:Not><vo:Issuer entityId="urn:north" wsp:Optional="true"/>' +
    '<vo:Attribute name="mail" pattern="(?i)[a-z]+@(north|south)\\.\\w{2,9}"/><vo:LocalAccount name="ada"/>',
);
const VALUES = [
  '<vo:TimeWindow zone="Europe/London" from="2029-01-31" until="2031-01-31" days="Mon-Fri, Sun" hours="22:00 - 06:00"/>',
  '<vo:Quota calls="10" per="P1W2DT3H4M5S" name="q"/><vo:Quota calls="1" per="P1Y2M"/>',
  '<vo:Authentication strength="key" contexts="urn:a urn:b" maxAge="PT15M"/><vo:Network cidr="192.0.2.0/24, 2001:db8::/32"/>',
  '<vo:BodyValue path="b:Search/text/@n" min="-1.5" max="9"/><vo:BodyValue path="/Search/b:text" value="5"/>',
].map((content) => policy(content));
const SECURITY = securityPolicy(true);

const FACTS: CallFacts = {
  identity: { id: "ada", issuer: "urn:north" },
  roles: new Set(["a"]),
  groups: new Set(["g/h"]),
  entitlements: new Set(),
  linked: [],
  now: CLOCK.now,
  attributes: new Map([["mail", ["ada@north.example"]]]),
  login: { contextClass: "urn:a", instant: CLOCK.now },
  address: "192.0.2.1",
  security: undefined,
  bodyValue: () => "5",
};

async function compileAndDecide(input: Buffer): Promise<void> {
  const document = input.toString();
  const read = attached({ node: "s", name: "main", version: 1, place: "s", document }, compilePolicy(document));
  const { permitted } = decide([read], FACTS);
  lint(read.compiled, { has: () => true, implied: (_kind, name) => new Set([name]), now: CLOCK.now });
  for (const { quota } of read.assertions) if (quota) assert(periodEnd(quota.period, CLOCK.now) > CLOCK.now);
  const alternatives = await outcomeOf(() => alternativesOf(read.compiled, 100));
  if (typeof alternatives === "string") return;
  assert.equal(
    permitted,
    alternatives.some((each) => each.every((assertion) => assertion.test(FACTS) === true)),
  );
}

const LIBRARY = [policyDocument(named("far", '<vo:Role name="b"/>'), "other.xml")];
const PATHS = ["b:Search/b:text", "Search/text/@n"].map((path) => parseBodyPath(path, parseXml(policy("")))!);

const SCHEMA = { location: "types.xsd", content: '<schema xmlns="http://www.w3.org/2001/XMLSchema"/>' };
const WSDL = BOOKS_WSDL.replace("<definitions", `$& xmlns:wsp="${WSP}"`)
  .replace("<types>", `${named("p", '<vo:Role name="a"/>')}${policy(`<sp:Wss10 xmlns:sp="${SP}"/>`)}$&`)
  .replace("<xs:complexType", '<xs:include schemaLocation="types.xsd"/>$&')
  .replace("<soap:binding", `${refer("#p")}$&`)
  .replace("<service", '$& wsp:PolicyURIs="#p"');
const before = (text: string, marker: string, size: number, piece: Parameters<typeof fill>[1]) =>
  text.replace(marker, () => fill(size, piece) + marker);
const BOUND = '<operation name="Sort"><input/></operation>';

export const POLICY_TARGETS: Record<string, Target> = {
  policy: {
    syntax: "xml",
    seeds: [WHO, SECURITY.markup.text, ...VALUES],
    maxBytes: 64 * KIB,
    pumped: [
      ...["days", "hours"].map((name) => () => policy(`<vo:TimeWindow zone="UTC" ${name}="a${fill(65_000, " ")}a"/>`)),
      () =>
        policy(fill(16_000, (index) => `<vo:Attribute name="a" pattern="(?i)${fill(500, "[B-\u{1e900}]")}${index}"/>`)),
      () =>
        policy(fill(16_000, (index) => `<vo:Attribute name="a" pattern="(?i)[${fill(500, "\\pL\\PL")}]${index}"/>`)),
    ],
    read: compileAndDecide,
  },
  "policy-values": { syntax: "xml", seeds: VALUES, maxBytes: 64 * KIB, read: compileAndDecide },
  "policy-references": {
    syntax: "xml",
    seeds: [
      policy(
        named("a", refer("other.xml#far")) +
          policy("<wsp:All/>", ' Name="urn:n"') +
          refer("#a") +
          refer("urn:n") +
          refer("other.xml"),
      ),
    ],
    maxBytes: 4 * MIB,
    pumped: [() => policy(fill(7000, (index) => named(`p${index}`, index ? refer(`#p${index - 1}`).repeat(2) : "")))],
    read(input) {
      const text = inlineReferences(policyDocument(input.toString(), "own.xml"), LIBRARY);
      assert(!subtree(parseXml(text)).some(({ uri, local }) => uri === WSP && local === "PolicyReference"));
    },
  },
  "normal-form": {
    syntax: "xml",
    seeds: [WHO, policy(`<b:a wsp:Ignorable="true">t<b:p/><wsp:Policy>${choices(2)}</wsp:Policy></b:a>${choices(1)}`)],
    maxBytes: MIB,
    pumped: [
      () => policy(`${"<b:a><wsp:Policy>".repeat(45)}${"</wsp:Policy></b:a>".repeat(45)}`),
      () => policy(`${choices(13)}<b:a>${fill(128 * KIB, "x")}</b:a>`),
      () => policy(fill(MIB / 2, `<b:a><wsp:Policy>${choices(13)}</wsp:Policy></b:a>`)),
      () => policy(fill(MIB / 2, "<b:a/>")),
    ],
    read(input) {
      const form = normalize(input.toString());
      const written = writeNormalForm(form);
      if (written.length < MIB && !/^ {150}/m.test(written))
        assert.equal(surely("Reading the normal form", () => normalize(written)).length, form.length);
      assert(intersect(form, form, true).length >= form.length, "An alternative is compatible with itself");
    },
  },
  "body-values": {
    syntax: "xml",
    seeds: [envelope("", SEARCH.replace("<s:text", '<s:by>x</s:by>$& n="1"'))],
    maxBytes: 4 * MIB,
    async read(input) {
      const source = input.toString();
      const { body } = new EnvelopeReader(source, DEFAULT_LIMITS).read();
      const value = (await readBodyValues(source, body.start, PATHS, DEFAULT_LIMITS)).get(PATHS[0]!.key);
      if (value === undefined) return false;
      // Whatever a lenient provider could take for the value is that value.
      const like = (name: string) => (parent: typeof body) =>
        elementsOf(parent).filter(({ local }) => local.toLowerCase() === name);
      return assert.deepEqual(
        elementsOf(parseXml(source)).slice(-1).flatMap(like("search")).flatMap(like("text")).map(textOf),
        [value],
      );
    },
  },
  "policy-node": {
    syntax: "text",
    seeds: ["provider:north/stored", "search/Sort", "/"],
    maxBytes: KIB,
    read: (input) => assert.equal(formatNode(parseNode(input.toString())), input.toString()),
  },
  wsdl: {
    syntax: "xml",
    seeds: [WSDL, WSDL.replace('style="document"', 'style="rpc"')],
    maxBytes: 4 * MIB,
    pumped: [
      () =>
        before(
          before(WSDL, "</portType>", MIB / 2, '<operation name="Sort"><input message="b:SortRequest"/></operation>'),
          "</binding>",
          MIB / 2,
          BOUND,
        ),
      () =>
        before(
          before(WSDL, "</service>", 128 * KIB, '<port name="p" binding="b:LibrarySoap"/>'),
          "</binding>",
          128 * KIB,
          BOUND,
        ),
      () =>
        before(
          before(WSDL, "</message>", MIB / 2, '<part name="p" element="b:p"/>'),
          "</binding>",
          MIB / 2,
          BOUND.replace("Sort", "Search"),
        ),
      () => before(WSDL.replace("<definitions", `$& xmlns:sp="${SP}"`), "<types>", MIB, "<sp:a/>"),
    ],
    read(input) {
      const documents = [{ location: "books.wsdl", content: input.toString() }, SCHEMA];
      const operations = readWsdlOperations(documents);
      readWsdlPolicies(documents);
      const content = surely("Publishing it", () => republishWsdl(documents, 0, "https://vo.example/s", SECURITY))!;
      const published = [
        { location: "https://vo.example/s?wsdl=0", content },
        { ...SCHEMA, location: "https://vo.example/s?wsdl=1" },
      ];
      assert.deepEqual(
        surely("Reading what is published", () => readWsdlOperations(published)),
        operations,
      );
      assert(
        !subtree(parseXml(content)).some(({ uri }) => uri === "urn:guildhall:policy:1"),
        "Who may call is not published",
      );
    },
  },
};
