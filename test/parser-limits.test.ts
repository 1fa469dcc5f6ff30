// Inputs that once took a parser minutes, or all its memory. test/fuzz looks for more.
import { createPrivateKey, X509Certificate } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { TokenCache } from "../src/a4c/token-cache.js";
import { propertiesOf, RESOURCE_KINDS } from "../src/contracts/resources.js";
import { BOOKS_WSDL } from "../src/demo/books-wsdl.js";
import { SetupError } from "../src/errors.js";
import { compileFilter } from "../src/feeds/scim-filter.js";
import { DEFAULT_LIMITS } from "../src/limits.js";
import { compilePolicy } from "../src/policy/compile.js";
import { intersect, normalize } from "../src/policy/framework/normal-form.js";
import { policyDocument } from "../src/policy/framework/references.js";
import { writeNormalForm } from "../src/policy/framework/write-normal-form.js";
import { policySubjects } from "../src/policy/framework/wsdl-attachment.js";
import { readExpiry } from "../src/roster/dates.js";
import { unpackRows } from "../src/roster/packed-rows.js";
import { readRoster } from "../src/roster/read-roster.js";
import { readAssertion } from "../src/saml/read-assertion.js";
import { YamlFile } from "../src/settings/files.js";
import { parseMediaType } from "../src/soap/media-type.js";
import { readWsdlOperations } from "../src/soap/provider-wsdl.js";
import { republishWsdl } from "../src/soap/republish-wsdl.js";
import { readSubscribe, WSNT } from "../src/soap/wsn.js";
import { readChanges, RP } from "../src/soap/wsrf.js";
import { securityPolicy, SP } from "../src/wss/security-policy.js";
import { signEnveloped } from "../src/wss/write-signature.js";
import { verificationKeys } from "../src/x509/certificate.js";
import { Authorities } from "../src/x509/chain.js";
import { Der } from "../src/x509/der.js";
import { readKeyPair } from "../src/x509/key-pair.js";
import { toPem } from "../src/x509/pem.js";
import { decrypt, spellings } from "../src/x509/pkcs12-password.js";
import { formatDateTime, parseDateTime } from "../src/xml/datatypes.js";
import { parseXml } from "../src/xml/parse.js";
import { Markup } from "../src/xml/write.js";
import { refusal, WSA } from "./support/http.js";
import { der, encodeName, extension, makeCa, oid, seq } from "./support/pki.js";
import { verdictOn } from "./support/policy.js";
import { x509Data } from "./support/signed.js";
import { attributes, DS, north, SAML } from "./support/tokens.js";
import { policy } from "./support/vo.js";

const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));
const overLimit = (work: () => unknown) => refusal(work, "limit-exceeded");

describe("the limits of parsers", () => {
  const ISSUED = 'IssueInstant="2030-01-01T00:00:00Z"';
  const ca = makeCa("Root");

  describe("in requests", () => {
    it("keep a time within the years that can be written", () => {
      const written = (text: string) => formatDateTime(parseDateTime(text)!);
      expect(written("9999-12-31T23:59:59.9999999-05:00")).to.equal("9999-12-31T23:59:59.999Z");
      expect(written("0001-01-01T00:00:00+01:00")).to.equal("0001-01-01T00:00:00.000Z");
      expect(readExpiry("9999-12-31 23:00 -05:00")).to.equal("9999-12-31T23:59:59.999Z");
    });

    it("refuse a very long name of an element or an attribute", async () => {
      const name = "n".repeat(1024);
      expect(parseXml(`<${name} ${name}=""/>`).local).to.equal(name);
      await overLimit(() => parseXml(`<${name}n/>`));
      await overLimit(() => parseXml(`<a ${name}n=""/>`));
    });

    it("count a cached token at its canonical size", () => {
      const { key, certificate } = north().keys;
      const cache = new TokenCache(DEFAULT_LIMITS, 100_000);
      const isKept = (elements: number) => {
        const statements = `<saml:Advice xmlns:a="urn:${"u".repeat(100)}">${"<a:e/>".repeat(elements)}</saml:Advice>`;
        const [head, tail] = north()
          .unsigned("ada", "urn:vo", { statements })
          .split(/(?=<saml:Subject>)/)
          .map((text) => new Markup(text));
        const source = signEnveloped(head!, tail!, { privateKey: createPrivateKey(key), certificate }).text;
        const verify = () => cache.verify({ element: parseXml(source), source }, verificationKeys([certificate]));
        verify();
        return verify() === verify();
      };
      expect([isKept(10), isKept(2000)]).to.deep.equal([true, false]);
    });

    it("gather an attribute that is given many times", () => {
      const values = times(30_000, String);
      const statements = [...values, "0"].map((value) => attributes({ a: [value] })).join("");
      const token = `<saml:Assertion xmlns:saml="${SAML}" ID="a" Version="2.0" ${ISSUED}><saml:Issuer>i</saml:Issuer>${statements}</saml:Assertion>`;
      expect(readAssertion(parseXml(token)).attributes.get("a")).to.deep.equal(values);
    });

    it("read the keys of a SAML 1.1 confirmation once, whatever its methods", () => {
      const methods = "<ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:holder-of-key</ConfirmationMethod>".repeat(
        1500,
      );
      const keys = `<KeyInfo xmlns="${DS}">${x509Data(ca.certificate)}</KeyInfo>`.repeat(100);
      const token =
        `<Assertion xmlns="urn:oasis:names:tc:SAML:1.0:assertion" MajorVersion="1" AssertionID="a" Issuer="i" ${ISSUED}>` +
        `<AttributeStatement><Subject><SubjectConfirmation>${methods}${keys}</SubjectConfirmation></Subject></AttributeStatement></Assertion>`;
      const { confirmations } = readAssertion(parseXml(token));
      expect(confirmations.map(({ method, keys }) => [method, keys?.length])).to.deep.equal([["holder-of-key", 100]]);
    });

    it("refuse an endless Content-Type, and a filter with an open quotation", async () => {
      await refusal(() => parseMediaType(`text/xml;a=b${" ".repeat(16_000)}c`), "media-type-unsupported");
      expect(() => compileFilter(`a eq "${"\n".repeat(100)}`)).to.throw("A quotation mark is not closed");
    });

    it("bound the changes of a resource and the parts of a subscription", async () => {
      const set = propertiesOf("member", RESOURCE_KINDS.member!);
      const change = (count: number) => {
        const source = `<S xmlns:r="${RP}" xmlns="${set.namespace}">${"<r:Insert><roles><role>a</role></roles></r:Insert>".repeat(count)}</S>`;
        return readChanges(set, {}, parseXml(source), source);
      };
      expect((await change(100)).roles).to.have.length(100);
      await overLimit(() => change(101));

      const subscribe = (count: number) => {
        const source = `<S xmlns="${WSNT}" xmlns:a="${WSA}"><ConsumerReference><a:Address/><a:ReferenceParameters>${"<k/>".repeat(count)}</a:ReferenceParameters></ConsumerReference></S>`;
        return readSubscribe(parseXml(source), source, { namespace: "", names: [] });
      };
      expect(subscribe(256).referenceParameters).to.have.length(256);
      await overLimit(() => subscribe(257));
    });
  });

  describe("in a provider's WSDL", () => {
    const adding = (parts: Record<string, string>) =>
      Object.entries(parts).reduce((text, [before, part]) => text.replace(before, () => part + before), BOOKS_WSDL);
    const given = (content: string) => [{ location: "a", content }];
    const BOUND = '<operation name="Sort"><input/></operation>'.repeat(3000);

    it("read many operations, and refuse those that multiply", async () => {
      const each = (content: string) => times(5000, (at) => `<operation name="o${at}">${content}</operation>`).join("");
      const INPUT = '<input message="b:SortRequest"/>';
      expect(readWsdlOperations(given(adding({ "</portType>": each(INPUT), "</binding>": each("") })))).to.have.length(
        5002,
      );
      const overloads = `<operation name="Sort">${INPUT}</operation>`.repeat(3000);
      await overLimit(() => readWsdlOperations(given(adding({ "</portType>": overloads, "</binding>": BOUND }))));
      await overLimit(() => readWsdlOperations(times(201, (at) => ({ location: `${at}`, content: BOOKS_WSDL }))));
      const ports = '<port name="p" binding="b:LibrarySoap"/>'.repeat(3000);
      await overLimit(() => policySubjects([policyDocument(adding({ "</service>": ports, "</binding>": BOUND }))]));
    });

    it("publish it without any number of its own assertions and ports", () => {
      const port = `<port name="q"><soap:address location="urn:secret"/><Address xmlns="${WSA}">urn:secret</Address></port>`;
      const content = adding({
        "<types>": `]]${`<a xmlns="${SP}"/>`.repeat(50_000)}>`,
        "</service>": `<port name="jms"><address location="urn:secret"/></port>${port}`,
      });
      const published = republishWsdl(given(content), 0, "urn:a&b", securityPolicy(false))!;
      expect(published).to.not.match(/<a |jms|secret/);
      expect(published.match(/urn:a&amp;b/g)).to.have.length(3);
      expect(readWsdlOperations(given(published))).to.deep.equal(readWsdlOperations(given(BOOKS_WSDL)));
    });
  });

  describe("in policies", () => {
    const choices = '<vo:o wsp:Optional="true"/>'.repeat(13);
    const nested = (content: string) => `<vo:a><wsp:Policy>${content}</wsp:Policy></vo:a>`;

    it("read days and hours with any amount of space", () => {
      const space = " ".repeat(15_000);
      const window = policy(
        `<vo:TimeWindow zone="UTC" days="Tue${space}Thu${space}-${space}Fri" hours="09:00${space}- 17:00"/>`,
      );
      const permitted = (day: number) => verdictOn(window, { now: Date.UTC(2030, 0, day, 12) }).permitted;
      expect([1, 2, 3, 4, 5].map(permitted)).to.deep.equal([true, false, true, true, false]);
    });

    it("refuse patterns that are slow to compile", () => {
      const matching = (pattern: string) => policy(`<vo:Attribute name="a" pattern="${pattern}"/>`);
      for (const pattern of ["(?i)[B-\\x{1e900}]", "(?si:[B-\u{1e900}])"])
        expect(() => compilePolicy(matching(pattern))).to.throw("too wide to ignore case in");
      expect(() => compilePolicy(matching("\\pL".repeat(9)))).to.throw("over 8 Unicode classes");
      const { permitted } = verdictOn(matching("(?i)[a-zа-я]+\\pL(?-i)[\\x{4e00}-\\x{9fff}]"), {
        attributes: new Map([["a", ["AЯé中"]]]),
      });
      expect(permitted).to.equal(true);
    });

    it("normalise a long alternative, and intersect deep ones", () => {
      expect(normalize(policy("<vo:a/>".repeat(150_000))).map(({ length }) => length)).to.deep.equal([150_000]);
      const deep = normalize(policy(times(45, () => "").reduce(nested)));
      expect(intersect(deep, deep, false)).to.have.length(1);
    });

    it("refuse a normal form that swells", async () => {
      await overLimit(() => normalize(policy(nested(choices).repeat(2000))));
      await overLimit(() => writeNormalForm(normalize(policy(`${choices}<vo:a>${"x".repeat(100_000)}</vo:a>`))));
    });
  });

  describe("in certificates and keys", () => {
    const hex = (tag: number, digits: string) => der(tag, Buffer.from(digits, "hex"));

    it("check many names against many constraints", () => {
      const names = (prefix: string) => times(3000, (at) => der(0xa4, encodeName(`O=${prefix}${at}`)));
      const excluded = extension("2.5.29.30", seq(der(0xa1, ...names("x").map((name) => seq(name)))));
      const strict = makeCa("Strict", { extensions: [excluded] });
      const check = (subject: string) => {
        const { certificate } = strict.issue(subject, { extensions: [extension("2.5.29.17", seq(...names("y")))] });
        return new Authorities([strict.certificate], []).check(new X509Certificate(certificate), [], {
          now: Date.now(),
          skewMs: 0,
        });
      };
      expect(check("CN=Ada")).to.deep.equal({ weakness: undefined });
      expect(() => check("CN=Ada,O=X2999")).to.throw("name constraints");
    });

    it("refuse a key that asks for endless iterations", () => {
      const key = seq(seq(oid("1.2.840.113549.1.12.1.3"), seq(hex(4, "00"), hex(2, "7fffffff"))), hex(4, "00"));
      for (const file of [key, Buffer.from(toPem("ENCRYPTED PRIVATE KEY", key))])
        expect(() => readKeyPair([file], "a")).to.throw("over 5000000 iterations");
      const plain = createPrivateKey(ca.key).export({
        type: "pkcs8",
        format: "der",
        cipher: "aes-128-cbc",
        passphrase: "a",
      });
      expect(readKeyPair([plain, Buffer.from(ca.certificate)], "a").key).to.equal(ca.key);
    });

    it("count iterations over a whole PKCS#12 file, and take a bad IV for damage", () => {
      const derivation = seq(oid("1.2.840.113549.1.5.12"), seq(hex(4, "00"), hex(2, "64")));
      const algorithm = Der.read(
        seq(oid("1.2.840.113549.1.5.13"), seq(derivation, seq(oid("2.16.840.1.101.3.4.1.2"), hex(4, "00")))),
      );
      const password = { ...spellings("a")[0]!, iterationsLeft: 150 };
      expect(decrypt(algorithm, Buffer.alloc(16), password)).to.equal(undefined);
      expect(() => decrypt(algorithm, Buffer.alloc(16), password)).to.throw("too many iterations in all");
    });
  });

  describe("in files", () => {
    const roster = (text: string) => readRoster(Buffer.from(text));
    const yaml = (text: string) => new YamlFile("vo.yaml", Buffer.from(text)).value;

    it("read long cells, wide headers and blank text", () => {
      expect(roster(`id,name\n${`${"@".repeat(60_000)} x\n`.repeat(20)}`).problems).to.have.length(20);
      expect(roster(`id,name${",".repeat(16_000)}\n${"a@north.example,b\n".repeat(2000)}`).rows).to.have.length(2000);
      expect(roster("\u2028".repeat(500_000)).warnings).to.deep.equal(["The file lists no one."]);
    });

    it("name a packed row's list of wrong items once", async () => {
      const packed = gzipSync(JSON.stringify({ line: 2, id: "a", roles: times(400_000, () => 0) })).toString("base64");
      expect((await refusal(unpackRows(packed), "request-invalid")).message).to.include(
        "roles must be a list of texts",
      );
    });

    it("take any number of plain aliases in YAML, and none that multiply", () => {
      expect(yaml(`- &a { k: v }\n${"- { <<: *a }\n".repeat(500)}`)).to.deep.equal(times(501, () => ({ k: "v" })));
      const doubling = times(50, (at) => `- &a${at + 1} { <<: [*a${at}, *a${at}] }\n`).join("");
      for (const text of [`- &a0 { k: v }\n${doubling}`, "&a { <<: *a }", "&a [*a]"])
        expect(() => yaml(text)).to.throw(SetupError, /^vo.yaml:\d+: With its aliases written out/);
    });

    it("say where YAML repeats a key or nests too deeply", () => {
      expect(() => yaml("a: 1\nb: 2\na: 3")).to.throw(SetupError, "vo.yaml:3: Map keys must be unique.");
      for (const depth of [100, 5000])
        expect(() => yaml("[".repeat(depth) + "]".repeat(depth))).to.throw(SetupError, "nested more than 64 deep");
    });
  });
});
