import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { SignedXml } from "xml-crypto";
import { filesIn, once } from "../support/cleanup.js";
import { eventually, guildhall } from "../support/command.js";
import { envelope, refusal, SOAP11, startProvider } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { startServer, type TestServer } from "../support/server.js";
import { encrypted, encryptionCertificate, response, x509Data } from "../support/signed.js";
import { attributes, Campus, DS, EXC, impostor, inMinutes, makeKey, north, south } from "../support/tokens.js";
import { ADA, makeVo, MAX, type TestVo } from "../support/vo.js";

const federation = once(() => makeKey("federation"));
const east = (keys = north().keys) => new Campus("east", keys);
const EVE = "eve@east.example";
const keyDescriptor = (certificate: string) =>
  `<KeyDescriptor><KeyInfo xmlns="${DS}">${x509Data(certificate)}</KeyInfo></KeyDescriptor>`;
const SAML2 = 'protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"';

const entity = ({ entityId, scope }: Campus, certificates: string[], more = "") =>
  `<EntityDescriptor entityID="${entityId}"><IDPSSODescriptor ${SAML2}><Extensions><Scope xmlns="urn:mace:shibboleth:metadata:1.0">${scope}</Scope></Extensions>` +
  `${certificates.map(keyDescriptor).join("")}</IDPSSODescriptor>${more}</EntityDescriptor>`;

function aggregate(content = entity(east(), [north().keys.certificate]), { minutes = 60, keys = federation() } = {}) {
  const signer = new SignedXml({
    privateKey: keys.key,
    canonicalizationAlgorithm: EXC,
    signatureAlgorithm: "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
  });
  signer.addReference({
    xpath: "/*",
    transforms: [`${DS}enveloped-signature`, EXC],
    digestAlgorithm: "http://www.w3.org/2001/04/xmlenc#sha256",
  });
  const xml = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_all" validUntil="${inMinutes(minutes)}">${content}</EntitiesDescriptor>`;
  signer.computeSignature(xml, { location: { reference: "/*", action: "prepend" } });
  return signer.getSignedXml();
}

describe("trust from metadata", () => {
  let server: TestServer;
  let t: TestVo;
  let publisher: Awaited<ReturnType<typeof startProvider>>;
  const publish = (document: string, status = 200) =>
    (publisher.respond = (_request, reply) => void reply.writeHead(status).end(document));
  const trust = (settings = {}, client = t.operator) =>
    client.invoke("TrustMetadata", {
      vo: t.vo,
      name: "fed",
      url: publisher.url,
      certificates: [federation().certificate],
      ...settings,
    });
  const eve = (campus = east(), id = EVE) => envelope(campus.token(id, t.audience));
  const admit = () => t.operator.invoke("AddMember", { vo: t.vo, id: EVE, roles: ["external"] });
  const source = async () => (await t.operator.invoke("ListMetadata", { vo: t.vo })).items[0]!;

  before(async () => (server = await startServer({ upkeepInterval: "1" })));
  beforeEach(async () => {
    [t, publisher] = [await makeVo(server), await startProvider()];
    publish(aggregate());
  });

  it("gives an aggregate's issuers their keys and scopes, in this VO only", async () => {
    await t.refuses("issuer-untrusted", eve());
    await trust();
    await admit();
    await t.permits(eve());
    await t.refuses("scope-refused", eve(east(), ADA));
    await t.refuses("signature-invalid", eve(east(south().keys)));
    const other = await makeVo(server);
    await other.refuses("issuer-untrusted", envelope(east().token(EVE, other.audience)));
    await t.operator.invoke("DistrustMetadata", { vo: t.vo, name: "fed" });
    await t.refuses("issuer-untrusted", eve());
  });

  it("gives no one the name of our own accounts, our services or a certificate authority", async () => {
    const names = ["local", "service", "grid"];
    publish(
      aggregate(
        names.map((entityId) => entity({ entityId, scope: "x" } as Campus, [north().keys.certificate])).join(""),
      ),
    );
    await t.operator.invoke("TrustIssuer", {
      vo: t.vo,
      entityId: "grid",
      authorities: [makeCa("CN=Grid").certificate],
    });
    await trust();
    for (const issuer of ["local", "grid"])
      await t.operator.invoke("AddMember", { vo: t.vo, id: "CN=Kim", issuer, roles: ["external"] });
    for (const name of names) {
      const token = north().token("CN=Kim", t.audience, { edit: (xml) => xml.replace(north().entityId, name) });
      await t.refuses(name === "grid" ? "signature-invalid" : "issuer-untrusted", envelope(token));
    }
  });

  it("is refreshed for the operator while a manager's URL hangs, and never rolled back", async () => {
    const slow = await startProvider();
    slow.respond = publisher.respond;
    await t.operator.invoke("AllowEndpoint", { vo: t.vo, url: slow.url });
    await trust({ name: "slow", url: slow.url }, t.as(MAX));
    await trust();
    slow.respond = () => {};
    await server.sql("UPDATE metadata_source SET next_refresh = now() WHERE url = $1", [slow.url]);
    await eventually(() => slow.calls.length === 2);
    publish(aggregate(undefined, { minutes: 30 }));
    await server.sql("UPDATE metadata_source SET next_refresh = now() WHERE url = $1", [publisher.url]);
    await eventually(async () => (await source()).lastError?.includes("may be an old one"));
    slow.stop();
  });

  it("is refused when its signature or its validUntil does not hold", async () => {
    const DOCUMENTS = [
      [aggregate().replace("east.example<", "north.example<"), "signature-invalid"],
      [aggregate(undefined, { keys: impostor().keys }), "signature-invalid"],
      [aggregate().replace(/<Signature.*<\/Signature>/, ""), "metadata-invalid"],
      [aggregate(undefined, { minutes: -5 }), "metadata-invalid"],
      [aggregate(""), "metadata-invalid"],
    ];
    for (const [document, code] of DOCUMENTS) {
      publish(document!);
      await refusal(trust(), code);
    }
    expect(await source()).to.equal(undefined);
  });

  it("follows a key rollover on its schedule, and keeps the last good copy until that lapses", async () => {
    await trust();
    await admit();
    const [oldToken, newToken] = [eve(), eve(east(south().keys))];
    const due = () => server.sql("UPDATE metadata_source SET next_refresh = now() WHERE url = $1", [publisher.url]);
    await t.permits(oldToken);
    publish(aggregate(entity(east(), [north().keys.certificate, south().keys.certificate])));
    await due();
    await eventually(async () => (await t.call(newToken)).status === 200);
    await t.permits(oldToken);

    publish("Down for maintenance", 503);
    await due();
    await eventually(async () => (await source()).lastError?.includes("HTTP 503"));
    await t.permits(newToken);

    publish(aggregate(entity(east(), [south().keys.certificate]), { minutes: 0.05 }));
    await t.operator.invoke("RefreshMetadata", { vo: t.vo, name: "fed" });
    await t.refuses("signature-invalid", oldToken);
    expect(await source()).not.to.have.property("lastError");
    await eventually(async () => (await t.call(newToken)).code === "issuer-untrusted");
  });

  it("comes from several files and URLs, through a VO document that exports again", async () => {
    const single = entity(new Campus("west2", south().keys), [south().keys.certificate]).replace(
      " ",
      ' xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ',
    );
    const file = filesIn({
      "vo.yaml": `vo: ${t.vo}\nmetadata:\n  - { name: fed, url: "${publisher.url}", certificates: fed.pem }\n  - { name: one, file: one.xml }\nmembers:\n  - { id: ${EVE}, issuer: "${east().entityId}", roles: external }`,
      "fed.pem": federation().certificate,
      "one.xml": Buffer.from(`\ufeff<?xml version="1.0" encoding="UTF-16"?>\r\n${single}`, "utf16le"),
    });
    const run = (...args: string[]) => guildhall([...args, "--data", server.dataFolder]);
    expect((await run("apply", file("vo.yaml"))).stderr).to.equal("");
    await t.permits(eve());
    await t.refuses("not-a-member", eve(new Campus("west2", south().keys), "w@west2.example"));
    fs.writeFileSync(file("out.yaml"), (await run("export", "--vo", t.vo)).stdout);
    expect((await run("apply", file("out.yaml"), "--prune")).stdout).to.equal("No changes.\n");
    expect(
      (await run("trust", "list", "--vo", t.vo, "--json")).json().map(({ name, signed }: never) => [name, signed]),
    ).to.deep.equal([
      ["fed", true],
      ["one", false],
    ]);
  });

  it("is fetched for a manager only from the allow-list, and never from the server's files", async () => {
    const url = pathToFileURL(filesIn({ "all.xml": aggregate() })("all.xml")).href;
    await refusal(trust({}, t.as(MAX)), "endpoint-refused");
    await refusal(trust({ url }, t.as(MAX)), "permission-denied");
    await refusal(
      t.as(MAX).invoke("TrustIssuer", { vo: t.vo, ...east().spec, attributeAuthority: publisher.url }),
      "endpoint-refused",
    );
    expect(publisher.calls).to.have.length(0);
    await trust({ url });
    await t.operator.invoke("AllowEndpoint", { vo: t.vo, url: publisher.url });
    await trust({}, t.as(MAX));
    expect(await source()).to.include({ url: publisher.url, entities: 1 });
  });

  describe("with an attribute authority", () => {
    const ENTITLED = attributes({ eduPersonEntitlement: ["urn:east:lab"], mail: ["not@asked.example"] });
    const answerWith = (content: (query: string) => string, options = {}) => {
      publisher.respond = (_request, reply, body) => {
        const query = body.toString();
        const more = `InResponseTo="${/AttributeQuery .*?ID="(.*?)"/.exec(query)![1]}"`;
        reply.end(
          `<e:Envelope xmlns:e="${SOAP11}"><e:Body>${response(east().entityId, content(query), { more, ...options })}</e:Body></e:Envelope>`,
        );
      };
    };
    const about = (id: string, campus = east(south().keys), audience = t.audience) =>
      campus.token(id, audience, { statements: ENTITLED });
    let authority: string;

    beforeEach(async () => {
      authority = `${publisher.url}/aa`;
      const descriptor = `<AttributeAuthorityDescriptor ${SAML2}>${keyDescriptor(south().keys.certificate)}<AttributeService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="${authority}"/></AttributeAuthorityDescriptor>`;
      publish(aggregate(entity(east(), [north().keys.certificate], descriptor)));
      await trust({ queryAttributes: ["eduPersonEntitlement"] });
      await admit();
      await t.operator.invoke("RegisterService", {
        vo: t.vo,
        name: "search",
        release: ["eduPersonEntitlement", "mail"],
      });
      publisher.calls.length = 0;
    });
    const allow = () => t.operator.invoke("AllowEndpoint", { vo: t.vo, url: authority });

    it("asks in the VO's name for what a token lacks, once, and only at an address that is allowed", async () => {
      answerWith(() => about(EVE));
      await t.refuses("home-unreachable", eve());
      await t.permits(
        envelope(east().token(EVE, t.audience, { statements: attributes({ eduPersonEntitlement: ["own"] }) })),
      );
      expect(publisher.calls).to.have.length(0);
      await allow();
      for (const message of [eve(), eve()]) await t.permits(message);
      expect(t.provider.last().text).to.include(">urn:east:lab<").and.not.include("not@asked");
      expect(publisher.calls).to.have.length(1);
      expect(publisher.last().text)
        .to.include(`<saml:Issuer>${t.audience}<`)
        .and.include(`>${EVE}</saml:NameID>`)
        .and.include("SignatureValue");
    });

    it("refuses the call when the answer cannot be relied on, and reads an encrypted one", async () => {
      await allow();
      const WRONG = [
        () => answerWith(() => about(EVE, east(impostor().keys))),
        () => answerWith(() => east().unsigned(EVE, t.audience, { statements: ENTITLED })),
        () => answerWith(() => about("other@east.example")),
        () => answerWith(() => about(EVE, undefined, "urn:other")),
        () => answerWith(() => about(EVE), { more: 'InResponseTo="_old"' }),
        () => answerWith(() => "", { status: "Responder" }),
        () => publish("", 502),
      ];
      for (const spoil of WRONG) {
        spoil();
        await t.refuses("home-unreachable", eve());
      }
      const certificate = await encryptionCertificate(t.audience);
      answerWith(() => encrypted(about(EVE), certificate));
      await t.permits(eve());
      expect(t.provider.last().text).to.include(">urn:east:lab<");
    });
  });
});
