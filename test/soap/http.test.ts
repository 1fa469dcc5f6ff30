import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { envelope, SEARCH, security, send, SOAP11, SOAP12, SORT, WSA, wsa } from "../support/http.js";
import { startServer } from "../support/server.js";
import { makeVo, type TestVo } from "../support/vo.js";

const AS_12 = { "content-type": "application/soap+xml" };
const searchFor = (text: string) => SEARCH.replace("winter", text);

describe("SOAP over HTTP", () => {
  let t: TestVo;
  let token: string;
  before(async () => {
    t = await makeVo();
    token = t.bo();
  });

  describe("versions and faults", () => {
    it("answers in the request's version", async () => {
      const reply = await t.permits(envelope(token, SEARCH, { version: SOAP12 }), AS_12);
      expect(reply.text).to.include(SOAP12);
      expect(t.provider.last().request.headers)
        .to.include({ "content-type": "application/soap+xml; charset=utf-8" })
        .and.not.have.property("soapaction");
    });

    it("faults with 500 and a WS-Security code in 1.1", async () => {
      const reply = await t.refuses("token-missing", envelope(""));
      expect([reply.status, reply.headers["content-type"]]).to.deep.equal([500, "text/xml; charset=utf-8"]);
      expect(reply.text)
        .to.match(/<faultcode xmlns:wsse=".*">wsse:InvalidSecurity</)
        .and.include(reply.headers["guildhall-decision-id"]);
      expect(reply.headers["content-length"]).to.equal(String(reply.bytes.length));
    });

    it("faults with 400 for Sender in 1.2, going by the envelope and not the media type", async () => {
      const reply = await t.refuses("policy-denied", envelope(token, SORT, { version: SOAP12 }));
      expect([reply.status, reply.headers["content-type"]]).to.deep.equal([400, "application/soap+xml; charset=utf-8"]);
      expect(reply.text).to.include("<soap:Value>soap:Sender<");
    });

    it("answers another namespace with VersionMismatch", async () => {
      const message = envelope(token, SEARCH, { version: "urn:other" });
      expect((await t.refuses("version-mismatch", message)).text).to.include("<faultcode>soap:VersionMismatch<");
      const reply = await t.refuses("version-mismatch", message, AS_12);
      expect([reply.status, reply.text.includes("SupportedEnvelope")]).to.deep.equal([500, true]);
    });

    for (const type of [undefined, "application/x-www-form-urlencoded", "nonsense", "text/xml; charset=ebcdic"]) {
      it(`refuses the Content-Type ${type} with a fault`, async () => {
        expect((await t.refuses("media-type-unsupported", envelope(token), { "content-type": type })).status).to.equal(
          415,
        );
      });
    }
  });

  describe("actions", () => {
    for (const soapaction of [undefined, "", '""', '"urn:example:books/Search"', "urn:example:books#Search"]) {
      it(`accepts the SOAPAction ${soapaction}`, async () => {
        await t.permits(envelope(token), { soapaction });
        expect(t.provider.last().request.headers.soapaction).to.equal(`"${soapaction?.replaceAll('"', "") ?? ""}"`);
      });
    }

    it("accepts 1.2's action parameter, quoted or bare", async () => {
      for (const action of ['"urn:books:Search"', "urn:books:Search"]) {
        await t.permits(envelope(token, SEARCH, { version: SOAP12 }), {
          "content-type": `application/soap+xml;action=${action};charset=UTF-8`,
        });
        expect(t.provider.last().request.headers["content-type"]).to.include('action="urn:books:Search"');
      }
    });
  });

  describe("encodings", () => {
    const ENCODED = {
      "UTF-8 with a mark": (text: string) => [Buffer.from(`\ufeff${text}`), "text/xml; charset=iso-8859-1"],
      "UTF-16": (text: string) => [
        Buffer.from(`\ufeff<?xml version="1.0" encoding="UTF-16"?>${text}`, "utf16le"),
        "text/xml; charset=utf-16",
      ],
      "ISO-8859-1 by charset": (text: string) => [Buffer.from(text, "latin1"), "text/xml; charset=ISO-8859-1"],
      "windows-1252 by declaration": (text: string) => [
        Buffer.from(`<?xml version="1.0" encoding="windows-1252"?>${text}`, "latin1"),
        "text/xml",
      ],
    };
    for (const [name, encode] of Object.entries(ENCODED)) {
      it(`forwards ${name} as UTF-8`, async () => {
        const [bytes, type] = encode(envelope(token, searchFor("Rølvaag")));
        await t.permits(bytes as Buffer, { "content-type": type as string });
        expect(t.provider.last().text)
          .to.match(/^<soap:Envelope/)
          .and.include("Rølvaag");
      });
    }

    it("refuses invalid bytes", () =>
      t.refuses("encoding-invalid", Buffer.from(envelope(token, searchFor("ø")), "latin1")));

    it("takes chunks that split a character, and Expect: 100-continue", async () => {
      const bytes = Buffer.from(envelope(token, searchFor("€")));
      const cut = bytes.indexOf("€") + 1;
      const reply = await t.permits([bytes.subarray(0, cut), bytes.subarray(cut)], { expect: "100-continue" });
      expect(t.provider.last().text).to.include("€");
      expect(reply.headers["content-length"]).to.equal(String(reply.bytes.length));
    });

    it("takes gzip, and applies the limit after inflating", async () => {
      const gzip = { "content-encoding": "gzip" };
      await t.permits(gzipSync(envelope(token)), gzip);
      expect(
        (await t.refuses("too-large", gzipSync(envelope(token, searchFor("x".repeat(2 ** 24)))), gzip)).status,
      ).to.equal(413);
      expect((await t.refuses("content-encoding-invalid", envelope(token), gzip)).status).to.equal(400);
    });
  });

  describe("MTOM", () => {
    const TYPE = {
      "content-type":
        'multipart/related; type="application/xop+xml"; start="<root>"; start-info="text/xml"; boundary="uuid:b"',
    };
    const part = (id: string, type: string, content: string | Buffer) =>
      Buffer.concat([
        Buffer.from(`--uuid:b\r\nContent-Type: ${type}\r\nContent-ID: <${id}>\r\n\r\n`),
        Buffer.from(content),
        Buffer.from("\r\n"),
      ]);
    const root = (body = SEARCH) =>
      part("root", 'application/xop+xml;\r\n charset=UTF-8; type="text/xml"', envelope(token, body));
    const multipart = (...parts: Buffer[]) => Buffer.concat([...parts, Buffer.from("--uuid:b--\r\n")]);

    it("takes a message with no attachment", async () => {
      await t.permits(multipart(root()), TYPE);
      expect(t.provider.last().request.headers["content-type"]).to.match(
        /^multipart\/related; type="application\/xop\+xml"/,
      );
      expect(t.provider.last().text)
        .to.include(SEARCH)
        .and.match(/Envelope>\r\n--uuid:b--\r\n$/)
        .and.not.include(token);
    });

    it("sends the judged root first, under an id that no attachment has, and the attachments unchanged", async () => {
      const [early, twin] = [part("a", "image/png", randomBytes(5000)), part("root", "text/xml", envelope("", SORT))];
      await t.permits(multipart(early, root(), twin), TYPE);
      const { bytes, text, request } = t.provider.last();
      const start = /start="(.*?)"/.exec(request.headers["content-type"]!)![1]!;
      expect(start).not.to.equal("<root>");
      expect(text.split("--uuid:b")[1]).to.include(start).and.include(SEARCH);
      expect(bytes.includes(Buffer.concat([early, twin]))).to.equal(true);
    });

    it("streams attachments larger than an envelope may be", async () => {
      const large = part("a", "application/octet-stream", randomBytes(20 * 2 ** 20));
      await t.permits(multipart(root(), large), TYPE);
      expect(t.provider.last().bytes.includes(large)).to.equal(true);
    });

    it("judges the root, not the first part", () =>
      t.refuses("policy-denied", multipart(part("a", "text/xml", envelope(token)), root(SORT)), TYPE));

    it("refuses a message that is cut short, has no root, or hides a boundary in it", async () => {
      await t.refuses("mime-invalid", Buffer.concat([root(), part("a", "text/plain", "cut")]), TYPE);
      await t.refuses("mime-invalid", multipart(part("a", "text/plain", "only")), TYPE);
      await t.refuses("mime-invalid", multipart(root(searchFor("\n--uuid:b\n"))), TYPE);
    });

    it("never completes a streamed message that is cut short", async () => {
      await t.refuses("mime-invalid", Buffer.concat([root(), part("a", "text/plain", randomBytes(3 * 2 ** 20))]), TYPE);
    });
  });

  describe("headers", () => {
    const addressed = (more = "") =>
      wsa("Action", "urn:books:Search") + wsa("MessageID", "urn:uuid:7") + wsa("To", t.audience) + more;

    it("understands WS-Addressing for the provider, and completes its reply", async () => {
      const headers = addressed(wsa("ReplyTo", `<a:Address>${WSA}/anonymous</a:Address>`));
      const reply = await t.permits(envelope(token, SEARCH, { headers }));
      expect(t.provider.last().text).to.include(`>${t.provider.url}</wsa:To>`).and.not.include("mustUnderstand");
      expect(reply.text)
        .to.include(">urn:books:SearchResponse</wsa:Action>")
        .and.include(">urn:uuid:7</wsa:RelatesTo>");
    });

    it("relates a fault to its request", async () => {
      const reply = await t.refuses("token-missing", envelope("", SEARCH, { headers: addressed() }));
      expect(reply.text).to.include(`>${WSA}/soap/fault</wsa:Action>`).and.include(">urn:uuid:7</wsa:RelatesTo>");
    });

    it("refuses a reply elsewhere, and a second Action", async () => {
      for (const header of ["ReplyTo", "FaultTo"].map((name) =>
        wsa(name, "<a:Address>http://elsewhere.example/</a:Address>"),
      )) {
        await t.refuses("addressing-invalid", envelope(token, SEARCH, { headers: header }));
      }
      await t.refuses(
        "addressing-invalid",
        envelope(token, SEARCH, { headers: addressed(wsa("Action", "urn:books:Sort")) }),
      );
    });

    const MANDATORY = '<x:Session xmlns:x="urn:x" soap:mustUnderstand="1">9</x:Session>';

    it("leaves an unknown mandatory header to the provider", async () => {
      await t.permits(envelope(token, SEARCH, { headers: MANDATORY }));
      expect(t.provider.last().text).to.include(MANDATORY);
    });

    it("on a management service, refuses it, and understands WS-Addressing", async () => {
      const manage = (headers: string, version = SOAP11) =>
        send(
          `${t.server.url}/soap/manager`,
          envelope(t.server.operatorToken, '<WhoAmI xmlns="urn:guildhall:1"/>', { headers, version }),
        );
      expect((await manage(MANDATORY)).text).to.include("<faultcode>soap:MustUnderstand<");
      expect((await manage(MANDATORY, SOAP12)).text).to.include(
        '<soap:NotUnderstood qname="h:Session" xmlns:h="urn:x"/>',
      );
      expect((await manage(MANDATORY.replace("soap:must", 'soap:actor="urn:other" soap:must'))).status).to.equal(200);
      const reply = await manage(wsa("Action", "urn:guildhall:1:WhoAmI") + wsa("MessageID", "urn:uuid:8"), SOAP12);
      expect(reply.text)
        .to.include(">urn:guildhall:1:WhoAmIResponse</wsa:Action>")
        .and.include(">urn:uuid:8</wsa:RelatesTo>");
    });
  });

  it("gives the same result for any prefixes, layout and comments, and forwards the Body's bytes", async () => {
    const body = `<Body  a = 'x'>\r\n <!-- c --><b:Search><b:text><![CDATA[<é>]]>&#x41;&#13;</b:text></b:Search>\r\n</Body >`;
    const start = `<Envelope xmlns="${SOAP11}" xmlns:b="urn:example:books">`;
    await t.permits(
      `<?xml version="1.0"?>\n<!-- c -->${start}\n <Header>\n  ${security(`\n${token}\n`)}\n </Header>\n ${body}\n</Envelope>\n`,
    );
    expect(t.provider.last().text).to.include(body).and.include(start);
  });

  describe("ill-formed and oversized input", () => {
    const INPUTS: Record<string, [string, (message: string) => string]> = {
      nothing: ["xml-invalid", () => ""],
      JSON: ["xml-invalid", () => '{"a":1}'],
      "a message cut short": ["xml-invalid", (m) => m.slice(0, -20)],
      "a second root": ["xml-invalid", (m) => m + m],
      "a DOCTYPE with entities": ["xml-invalid", (m) => `<!DOCTYPE a [<!ENTITY a "b"><!ENTITY c "&a;&a;">]>${m}`],
      "an undeclared prefix": ["xml-invalid", (m) => m.replace("winter", "<u:a/>")],
      "a control character": ["xml-invalid", (m) => m.replace("winter", "&#0;")],
      "a padded namespace": ["xml-invalid", (m) => m.replace("urn:example:books", " urn:example:books")],
      "a processing instruction": ["envelope-invalid", (m) => m.replace("winter", "<?p?>")],
      "another root": ["envelope-invalid", () => SEARCH],
      "no Body": ["envelope-invalid", (m) => m.replace(/<soap:Body>.*<\/soap:Body>/, "")],
      "two Bodies": [
        "envelope-invalid",
        (m) => m.replace("</soap:Body>", `</soap:Body><soap:Body>${SORT}</soap:Body>`),
      ],
      "a Body inside the Header": [
        "envelope-invalid",
        (m) => m.replace("<soap:Header>", `<soap:Header><w><soap:Body>${SORT}</soap:Body></w>`),
      ],
      "a Header after the Body": ["envelope-invalid", (m) => m.replace("</soap:Body>", "</soap:Body><soap:Header/>")],
      "an Envelope that refers elsewhere": ["envelope-invalid", (m) => m.replace("<soap:Envelope", '$& href="#x"')],
      "a Body that refers elsewhere": ["envelope-invalid", (m) => m.replace("<soap:Body", '$& href="Zx"')],
      "an operation that refers elsewhere": ["envelope-invalid", (m) => m.replace("<s:Search", '$& s:ref="x"')],
      "hundreds of namespaces in scope": [
        "limit-exceeded",
        (m) => m.replace("winter", `<a ${Array.from({ length: 600 }, (_, i) => `xmlns:a${i}="u"`).join(" ")}/>`),
      ],
      "deep nesting": ["limit-exceeded", (m) => m.replace("winter", "<a>".repeat(100_000))],
      "thousands of attributes": [
        "limit-exceeded",
        (m) => m.replace("winter", `<a ${Array.from({ length: 5000 }, (_, i) => `a${i}=""`).join(" ")}/>`),
      ],
      "a large security header": [
        "too-large",
        (m) => m.replace("</wsse:Security>", `${"<a/>".repeat(70_000)}</wsse:Security>`),
      ],
      "a large envelope": ["too-large", (m) => m.replace("winter", "x".repeat(2 ** 24))],
    };
    for (const [name, [code, spoil]] of Object.entries(INPUTS)) {
      it(`refuses ${name}, and keeps working`, async () => {
        await t.refuses(code, spoil(envelope(token)));
        await t.permits(envelope(token));
      });
    }

    it("refuses a large envelope that comes in chunks", () =>
      t.refuses("too-large", Array(17).fill(Buffer.alloc(2 ** 20, " "))));

    it("holds only so many large requests at once, and small calls pass meanwhile", async () => {
      const small = await makeVo(await startServer({ maxEnvelope: "1MiB" }));
      const large = gzipSync(envelope(small.ada(), searchFor("x".repeat(1_000_000))));
      const held: (() => void)[] = [];
      small.provider.respond = (...call) =>
        call[2].length > 10_000 ? held.push(() => small.provider.answer(...call)) : small.provider.answer(...call);
      const calls = Array.from({ length: 16 }, () => small.call(large, { "content-encoding": "gzip" }));
      const refused = await Promise.race(calls);
      expect([refused.status, refused.code, refused.headers["retry-after"]]).to.deep.equal([503, "busy", "1"]);
      expect((await small.call(envelope(small.ada()))).status).to.equal(200);
      small.provider.respond = small.provider.answer;
      for (const answer of held) answer();
      await Promise.all(calls);
      await small.permits(large, { "content-encoding": "gzip" });
    });

    it("forwards a large Body", async () => {
      const body = searchFor("<i>𝒳\r\n</i>".repeat(200_000));
      await t.permits(envelope(token, body));
      expect(t.provider.last().text.includes(`<soap:Body>${body}</soap:Body>`)).to.equal(true);
    });
  });
});
