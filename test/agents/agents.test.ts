import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import type { TLSSocket } from "node:tls";
import { gzipSync } from "node:zlib";
import { DOMParser } from "@xmldom/xmldom";
import { expect } from "chai";
import { SignedXml } from "xml-crypto";
import { MAX_UPLOADS } from "../../src/agents/service-agent.js";
import { fetchVoTrust, ProviderFault, verifyCall } from "../../src/client/index.js";
import { claim, envelope, refusal, SEARCH, security, SOAP11, SOAP12, startProvider } from "../support/http.js";
import { PASSWORD } from "../support/server.js";
import { attributes, makeKey, north, signatureOf } from "../support/tokens.js";
import { ADA, makeVo, MAX, type TestVo } from "../support/vo.js";

const assertionIn = (text: string) => /<saml:Assertion.*<\/saml:Assertion>/s.exec(text)![0];

describe("the agents", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const register = (settings: object, client = t.operator) =>
    client.invoke("RegisterService", { vo: t.vo, name: "search", ...settings });
  const trust = async () => ({ ...(await fetchVoTrust(`${t.audience}/saml/metadata`)), audience: t.provider.url });
  const answerWith = (status: number, headers: object, body: string | Buffer = "") => {
    t.provider.respond = (_request, response) => void response.writeHead(status, { ...headers }).end(body);
  };

  describe("send", () => {
    it("nothing of the caller's credentials, whatever their actor", async () => {
      const token = t.ada();
      const headers =
        claim(ADA) +
        security("<Secret>other-actor</Secret>", 'soap:actor="urn:x"') +
        '<g:Hint xmlns:g="urn:guildhall:1" soap:actor="urn:x"/>';
      await t.permits(
        envelope(token, SEARCH, { headers }),
        { cookie: "a=1", authorization: "Basic eDp5", "x-remote-user": "root" },
        "search?method=Sort",
      );
      const { text, request } = t.provider.last();
      for (const part of [/ ID="(.*?)"/.exec(token)![1], "other-actor", "urn:guildhall:1", "mustUnderstand"])
        expect(text).not.to.include(part);
      expect(request.headers).to.have.all.keys("host", "connection", "content-type", "content-length", "soapaction");
      expect(request.url).to.equal("/books");
    });

    it("an assertion that xml-crypto verifies with the VO's certificate, and no other VO's", async () => {
      await t.permits(envelope(t.ada()));
      const { text } = t.provider.last();
      const verifies = async (audience: string) => {
        const { certificates } = await fetchVoTrust(`${audience}/saml/metadata`);
        const signed = new SignedXml({
          publicCert: `-----BEGIN CERTIFICATE-----\n${certificates[0]}\n-----END CERTIFICATE-----`,
        });
        signed.loadSignature(new DOMParser().parseFromString(signatureOf(text), "text/xml").documentElement as never);
        return Promise.resolve()
          .then(() => signed.checkSignature(text))
          .catch(() => false);
      };
      expect([
        await verifies(t.audience),
        await verifies((await makeVo()).audience),
        await verifies(t.server.url),
      ]).to.deep.equal([true, false, false]);
    });

    it("only the attributes released, under one name, and within the issuer's scope", async () => {
      await register({
        release: [
          "urn:mace:dir:attribute-def:eduPersonScopedAffiliation",
          "displayName",
          "urn:guildhall:attribute:role",
        ],
      });
      const statements = attributes({
        "urn:oid:1.3.6.1.4.1.5923.1.1.1.9": ["staff@north.example", "dean@south.example"],
        eduPersonScopedAffiliation: ["member@north.example"],
        displayName: ["Ада&#13;&lt;&#x85;&#x2028;L"],
        mail: ["ada@mail.example"],
        "urn:guildhall:attribute:role": ["root"],
      });
      await t.permits(envelope(t.ada({ statements })));
      expect(verifyCall(t.provider.last().bytes, await trust())).to.deep.equal({
        id: ADA,
        issuer: north().entityId,
        vo: t.vo,
        roles: ["external", "researcher"],
        groups: [],
        entitlements: [],
        attributes: new Map([
          ["displayName", ["Ада\r<\u0085\u2028L"]],
          ["eduPersonScopedAffiliation", ["staff@north.example", "member@north.example"]],
        ]),
      });
    });

    it("the same assertion over the same connection, until it would say something else", async () => {
      for (const token of [t.ada(), t.ada(), t.bo()]) await t.permits(envelope(token));
      await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, roles: ["external"] });
      await t.permits(envelope(t.ada()));
      const [first, ...others] = t.provider.calls.map(({ text }) => assertionIn(text));
      expect(others.map((other) => other === first)).to.deep.equal([true, false, false]);
      expect(new Set(t.provider.calls.map(({ request }) => request.socket)).size).to.equal(1);
    });

    it("what lets a provider refuse direct, altered, misdirected and stale calls", async () => {
      await t.permits(envelope(t.bo()));
      const [{ text }, options] = [t.provider.last(), await trust()];
      await refusal(() => verifyCall(envelope(""), options), "token-missing");
      await refusal(() => verifyCall(envelope(t.ada()), options), "signature-invalid");
      await refusal(() => verifyCall(text.replace(">external<", ">researcher<"), options), "signature-invalid");
      await refusal(() => verifyCall(text, { ...options, audience: `${t.provider.url}2` }), "audience-mismatch");
      await refusal(() => verifyCall(text, { ...options, issuer: "urn:other" }), "issuer-untrusted");
      await refusal(() => verifyCall(text, { ...options, now: new Date(Date.now() + 13 * 60_000) }), "token-expired");
    });
  });

  describe("with credentials", () => {
    const login = { username: "vo<1>", password: `${PASSWORD}&é` };

    it("use HTTP Basic and a UsernameToken, which no one can read back", async () => {
      const report = await register({ credentials: { basic: login, usernameToken: login } });
      await t.permits(envelope(t.ada()));
      const { request, text } = t.provider.last();
      expect(request.headers.authorization).to.equal(
        `Basic ${Buffer.from(`vo<1>:${login.password}`).toString("base64")}`,
      );
      expect(text).to.include("<wsse:Username>vo&lt;1&gt;<").and.include(`>${PASSWORD}&amp;é</wsse:Password>`);
      const visible = [
        report,
        await t.operator.invoke("ExportVo", { vo: t.vo }),
        await t.operator.invoke("GetService", { vo: t.vo, name: "search" }),
        await t.operator.invoke("ListAuditRecords", { vo: t.vo }),
        await t.server.sql("SELECT encode(sealed_credentials, 'escape') FROM service"),
      ];
      expect(JSON.stringify(visible)).not.to.include(PASSWORD);
      expect((await register({ credentials: { usernameToken: login, basic: login } })).changes).to.deep.equal([]);
      await register({ credentials: null });
      await t.permits(envelope(t.ada()));
      expect(t.provider.last().request.headers).not.to.have.property("authorization");
    });

    it("do not take them along to a new endpoint", async () => {
      await register({ credentials: { basic: login } });
      await refusal(register({ endpoint: `${t.provider.url}/elsewhere` }), "conflict");
    });

    it("use a TLS client certificate, and check the provider's", async () => {
      const [own, agent] = [makeKey("provider", { ip: "127.0.0.1" }), makeKey("agent")];
      const provider = await startProvider({
        key: own.key,
        cert: own.certificate,
        ca: agent.certificate,
        requestCert: true,
      });
      await refusal(
        register({ endpoint: provider.url, credentials: { tls: { ...agent, key: own.key } } }),
        "request-invalid",
      );
      await register({ endpoint: provider.url, credentials: { tls: agent } });
      await t.refuses("provider-unreachable", envelope(t.ada()));
      await register({ caCertificates: [own.certificate] });
      expect((await t.call(envelope(t.ada()))).status).to.equal(200);
      expect((provider.last().request.socket as TLSSocket).getPeerCertificate().subject.CN).to.equal("agent");
    });
  });

  describe("pass back", () => {
    const FAULT = `<e:Envelope xmlns:e="${SOAP11}"><e:Body><e:Fault><faultcode>e:Client</faultcode><faultstring>No such shelf</faultstring></e:Fault></e:Body></e:Envelope>`;

    it("the provider's own fault, and none of its cookies", async () => {
      answerWith(500, { "content-type": "text/xml", "set-cookie": "a=1" }, FAULT);
      const reply = await t.call(envelope(t.ada()));
      expect([reply.status, reply.text, reply.headers["set-cookie"]]).to.deep.equal([500, FAULT, undefined]);
      expect(await refusal(t.as(ADA).call(t.vo, "search", SEARCH)))
        .to.be.instanceOf(ProviderFault)
        .and.include({ message: "No such shelf" });
    });

    it("the empty answer of a one-way operation", async () => {
      answerWith(202, {});
      expect(await t.call(envelope(t.ada()))).to.include({ status: 202, text: "" });
    });

    it("a compressed or a large answer as it came, with its length", async () => {
      for (const [headers, bytes] of [
        [{ "content-encoding": "gzip" }, gzipSync(FAULT)],
        [{}, Buffer.alloc(3_000_000, "x")],
        [{ "content-length": 20_000_000 }, Buffer.alloc(20_000_000, "x")],
      ] as const) {
        answerWith(200, { "content-type": "text/xml", ...headers }, bytes);
        const reply = await t.call(envelope(t.ada()));
        expect([reply.bytes.equals(bytes), reply.headers["content-length"]]).to.deep.equal([
          true,
          String(bytes.length),
        ]);
      }
    });

    it("a fault of ours for an error page", async () => {
      for (const [status, type] of [
        [502, "text/html"],
        [200, "text/html"],
        [404, "text/xml"],
      ] as const) {
        answerWith(status, { "content-type": type }, "<html>internal-host-7</html>");
        const reply = await t.call(envelope(t.ada()));
        expect(reply.code).to.equal("provider-failed");
        expect(reply.text).to.include(`HTTP ${status}`).and.not.include("internal-host-7");
      }
    });

    it("a Receiver's fault when the provider is down, without its address", async () => {
      t.provider.stop();
      const reply = await t.refuses("provider-unreachable", envelope(t.ada(), SEARCH, { version: SOAP12 }));
      expect(reply.status).to.equal(500);
      expect(reply.text).to.include("soap:Receiver").and.include("did not run").and.not.include(`:${t.provider.port}`);
    });
  });

  describe("never", () => {
    it("follow a redirect", async () => {
      const elsewhere = await startProvider();
      answerWith(307, { location: elsewhere.url });
      expect((await t.call(envelope(t.ada()))).code).to.equal("provider-failed");
      expect(elsewhere.calls).to.have.length(0);
    });

    it("repeat a call whose connection broke", async () => {
      await t.permits(envelope(t.ada()));
      t.provider.respond = (request) => void request.socket.destroy();
      expect((await t.call(envelope(t.ada()))).text)
        .to.include("provider-failed")
        .and.include("may have run");
      expect(t.provider.calls).to.have.length(2);
    });

    it("wait past the time-out, for an answer or for its end", async () => {
      await register({ timeoutSeconds: 1 });
      t.provider.respond = (_request, response) =>
        void (t.provider.calls.length === 2 && response.writeHead(200, { "content-type": "text/xml" }).write("<"));
      const replies = await Promise.all([t.call(envelope(t.ada())), t.call(envelope(t.ada()))]);
      expect(replies.map(({ code }) => code)).to.deep.equal(["provider-timeout", "provider-timeout"]);
      expect(t.provider.calls).to.have.length(2);
    });

    it("let stalled uploads take every connection, or hold one past the time-out", async () => {
      await register({ timeoutSeconds: 3 });
      const uploads = Array.from({ length: MAX_UPLOADS + 1 }, async (_, at) => {
        const start = `--b\r\nContent-Type: text/xml\r\n\r\n${envelope(at % 2 ? t.ada() : t.bo())}\r\n--b\r\n\r\n${"x".repeat(1_200_000)}`;
        const request = http.request(`${t.audience}/services/search`, {
          method: "POST",
          agent: false,
          headers: { "content-type": "multipart/related; boundary=b" },
        });
        request.on("error", () => {}).write(start);
        const [response] = await once(request, "response");
        return /<gh:code>(.*?)</.exec(await text(response).finally(() => request.destroy()))![1];
      });
      expect(await Promise.race(uploads)).to.equal("busy");
      await t.permits(envelope(t.ada()));
      expect(new Set(await Promise.all(uploads))).to.deep.equal(new Set(["busy", "provider-timeout"]));
    });

    it("call Guildhall itself, under its own name or another", async () => {
      await refusal(register({ endpoint: `${t.server.url}/soap/manager` }), "endpoint-refused");
      await register({ endpoint: `${t.server.url.replace("127.0.0.1", "0.0.0.0")}/soap/manager` });
      await t.refuses("endpoint-refused", envelope(t.ada()));
    });

    it("call an endpoint that the allow-list does not cover, or no longer covers", async () => {
      const endpoint = `${t.provider.url.replace("127.0.0.1", "localhost")}/v2`;
      const allow = (vo: string, networks?: string[]) =>
        t.operator.invoke("AllowEndpoint", { vo, url: endpoint, networks });
      await allow((await makeVo()).vo);
      await refusal(register({ endpoint }, t.as(MAX)), "endpoint-refused");
      await allow(t.vo);
      await register({ endpoint }, t.as(MAX));
      await t.refuses("endpoint-refused", envelope(t.ada()));
      await allow(t.vo, ["127.0.0.1"]);
      await t.permits(envelope(t.ada()));
      await t.operator.invoke("DisallowEndpoint", { vo: t.vo, url: endpoint });
      await t.refuses("endpoint-refused", envelope(t.ada()));
    });
  });
});
