import { createPublicKey, X509Certificate } from "node:crypto";
import { expect } from "chai";
import { Command } from "commander";
import forge from "node-forge";
import { SignedXml } from "xml-crypto";
import { addTrustInspect } from "../../src/cli/commands/trust-inspect.js";
import { reportFailure } from "../../src/cli/exit.js";
import { GuildhallError } from "../../src/errors.js";
import { readMetadataInThread } from "../../src/saml/metadata-thread.js";
import { type MetadataTrust, readMetadata } from "../../src/saml/read-metadata.js";
import { certificateBody } from "../../src/x509/certificate.js";
import { signCertificate } from "../../src/x509/signing-key.js";
import { generateAggregate } from "../../tools/generate-metadata.js";
import { filesIn, once } from "../support/cleanup.js";
import { refusal } from "../support/http.js";
import { DS, EXC, makeKey, north, signatureOf, south } from "../support/tokens.js";

const NAMESPACES =
  `xmlns="urn:oasis:names:tc:SAML:2.0:metadata" xmlns:ds="${DS}" xmlns:s="urn:mace:shibboleth:metadata:1.0" ` +
  'xmlns:ui="urn:oasis:names:tc:SAML:metadata:ui" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"';
const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const SAML2 = 'protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"';
const FED = "http://docs.oasis-open.org/wsfed/federation/200706";
const NOW = Date.parse("2030-01-01T00:00:00Z");
const DAY = 86_400_000;

const federation = once(() => makeKey("federation"));
const N = () => certificateBody(north().keys.certificate);
const S = () => certificateBody(south().keys.certificate);
const until = (days: number) => `validUntil="${new Date(NOW + days * DAY).toISOString()}"`;
const key = (bodies: string | string[], use = "") =>
  `<KeyDescriptor ${use && `use="${use}"`}><ds:KeyInfo><ds:X509Data>${[bodies]
    .flat()
    .map((body) => `<ds:X509Certificate>${body}</ds:X509Certificate>`)
    .join("")}</ds:X509Data></ds:KeyInfo></KeyDescriptor>`;
const scope = (text: string, regexp = "false") => `<s:Scope regexp="${regexp}">${text}</s:Scope>`;
const extend = (content: string) => `<Extensions>${content}</Extensions>`;
const idp = (content = key(N()), more = "") => `<IDPSSODescriptor ${SAML2} ${more}>${content}</IDPSSODescriptor>`;
const entity = (id: string, content = idp(), more = "") =>
  `<EntityDescriptor entityID="${id}" ${more}>${content}</EntityDescriptor>`;
const group = (content: string, more = "") => `<EntitiesDescriptor ${more}>${content}</EntitiesDescriptor>`;
const aggregate = (content = entity("urn:north"), more = "") => group(content, `${NAMESPACES} ID="_all" ${more}`);

function sign(xml: string, { c14n = EXC, whole = false, sha1 = false, xpath = "/*", keys = federation() } = {}) {
  const signed = new SignedXml({
    privateKey: keys.key,
    publicCert: keys.certificate,
    canonicalizationAlgorithm: EXC,
    signatureAlgorithm: sha1 ? `${DS}rsa-sha1` : "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
  });
  const digestAlgorithm = "http://www.w3.org/2001/04/xmlenc#sha256";
  signed.addReference({ xpath, transforms: [`${DS}enveloped-signature`, c14n], digestAlgorithm, isEmptyUri: whole });
  signed.computeSignature(xml, { prefix: "ds" });
  return xml.replace(">", () => `>${signed.getSignatureXml()}`);
}

const trust = (more: Partial<MetadataTrust> = {}): MetadataTrust => ({
  certificates: [federation().certificate],
  legacy: false,
  now: NOW,
  skewMs: 120_000,
  ...more,
});
const read = (xml: string, more?: Partial<MetadataTrust>) => readMetadata(Buffer.from(xml), trust(more));
const unsigned = (xml: string) => read(xml, { certificates: [] });
const entitiesOf = (content: string) => unsigned(aggregate(content)).entities;
const only = (content: string) => entitiesOf(entity("urn:north", content))[0]!;

describe("what metadata says", () => {
  it("reads one entity, whose validUntil is the root's", () => {
    expect(unsigned(entity("urn:north", idp(), `${NAMESPACES} ${until(1)}`))).to.deep.equal({
      validUntil: NOW + DAY,
      entities: [
        { entityId: "urn:north", roles: ["IDPSSODescriptor"], identityProvider: { certificates: [N()], scopes: [] } },
      ],
    });
  });

  it("takes signing keys only, and never a service provider's", () => {
    const sp = `<SPSSODescriptor ${SAML2}>${key(S(), "signing")}</SPSSODescriptor>`;
    const both = only(idp(key(N().replace(/.{64}/g, "$&\r\n"), "signing") + key(S(), "encryption")) + sp);
    expect(both.identityProvider?.certificates).to.deep.equal([N()]);
    expect(only(sp)).to.deep.equal({ entityId: "urn:north", roles: ["SPSSODescriptor"] });
    expect(only(idp().replace("2.0:protocol", "9.0:protocol")).identityProvider).to.equal(undefined);
    expect(only(idp().replace("2.0:protocol", "1.1:protocol")).identityProvider?.certificates).to.deep.equal([N()]);
  });

  it("takes a WS-Federation token service, and not an application", () => {
    const role = (type: string, body: string) =>
      `<RoleDescriptor xmlns:f="${FED}" xsi:type="f:${type}" protocolSupportEnumeration="${FED}">${key(body)}</RoleDescriptor>`;
    const found = only(role("ApplicationServiceType", S()) + role("SecurityTokenServiceType", N()));
    expect(found.identityProvider?.certificates).to.deep.equal([N()]);
  });

  it("keeps an attribute authority's keys apart", () => {
    const service = (version: string) =>
      `<AttributeService Binding="urn:oasis:names:tc:SAML:${version}:bindings:SOAP" Location="https://aa.example/${version}"/>`;
    const found = only(
      `${idp()}<AttributeAuthorityDescriptor ${SAML2}>${key(S())}${service("1.0")}${service("2.0")}</AttributeAuthorityDescriptor>`,
    );
    expect(found.identityProvider?.certificates).to.deep.equal([N()]);
    expect(found.attributeAuthority).to.eql({ certificates: [S()], scopes: [], location: "https://aa.example/2.0" });
  });

  it("skips an unreadable certificate, and the authorities of a chain", () => {
    const leaf = forge.pki.certificateFromPem(north().keys.certificate);
    leaf.setIssuer([{ name: "commonName", value: "south" }]);
    signCertificate(leaf, south().keys.key);
    const body = certificateBody(forge.pki.certificateToPem(leaf));
    const keysIn = (content: string) => only(idp(content)).identityProvider?.certificates;
    expect(keysIn(key("!") + key(S().slice(0, 400)) + key("") + key(N()))).to.deep.equal([N()]);
    expect(keysIn(key([S(), body]))).to.deep.equal([body]);
    expect(keysIn(key([body.slice(0, 400), S()]))).to.deep.equal([]);
  });

  it("takes literal scopes from the role and the entity", () => {
    const patterns = ["^b\\.example$", "^.*\\.example$", "c.example", "d\\.example|.*", "\\w\\.example"];
    const ofRole = scope(" a.example ") + scope("") + scope(".*", "yes") + patterns.map((p) => scope(p, "1")).join("");
    const found = only(extend("<s:Scope>e.example</s:Scope>") + idp(extend(ofRole)));
    expect(found.identityProvider?.scopes).to.deep.equal(["a.example", "b.example", "e.example"]);
  });

  it("prefers the mdui name, and English", () => {
    const names = (tag: string, text: string) =>
      `<${tag} xml:lang="de">Nord</${tag}><${tag} xml:lang="en-GB">${text}</${tag}>`;
    const organization = `<Organization>${names("OrganizationDisplayName", "North Ltd")}</Organization>`;
    const ui = extend(`<ui:UIInfo>${names("ui:DisplayName", "North")}</ui:UIInfo>`);
    expect(only(idp(ui) + organization).displayName).to.equal("North");
    expect(only(idp() + organization).displayName).to.equal("North Ltd");
  });

  it("gives each entity its earliest date, and no keys once that has passed", () => {
    const found = entitiesOf(
      group(group(entity("nested", idp(), until(3)), until(4)), until(2)) +
        group(entity("past group"), until(-1)) +
        entity("unreadable", idp(), 'validUntil="soon"') +
        entity("role", idp(key(S()), until(-1)) + idp(key(N()), until(1))),
    );
    expect(found.map((one) => [one.validUntil, one.identityProvider?.certificates])).to.deep.equal([
      [NOW + 2 * DAY, [N()]],
      [NOW - DAY, undefined],
      [0, undefined],
      [NOW + DAY, [N()]],
    ]);
  });

  it("trusts an entity that is repeated only if every copy agrees", () => {
    const found = entitiesOf(
      entity("a") + entity(" a", idp(key(S()))) + entity("a") + entity("b") + entity("b", idp(), until(1)) + entity(""),
    );
    expect(found.map((one) => [one.entityId, one.identityProvider?.certificates, one.validUntil])).to.deep.equal([
      ["a", undefined, undefined],
      ["b", [N()], NOW + DAY],
    ]);
  });

  it("finds no entity in an extension or in another entity", () => {
    const hidden = entity("hidden") + group(entity("deeper"));
    const found = entitiesOf(extend(hidden) + entity("urn:north", extend(hidden) + hidden));
    expect(found.map((one) => [one.entityId, one.identityProvider])).to.deep.equal([["urn:north", undefined]]);
  });

  it("refuses what is out of date, or not metadata", async () => {
    const dated = aggregate(undefined, until(0));
    expect(read(dated, { certificates: [], now: NOW + 119_999 }).validUntil).to.equal(NOW);
    await refusal(() => read(dated, { certificates: [], now: NOW + 120_000 }), "metadata-invalid");
    for (const xml of ["<html/>", aggregate("", 'validUntil=""'), entity("", "", NAMESPACES)]) {
      await refusal(() => unsigned(xml), "metadata-invalid");
    }
    await refusal(() => unsigned(`<!DOCTYPE a>${aggregate()}`), "xml-invalid");
    await refusal(() => unsigned(aggregate("x".repeat(2 ** 22 + 1))), "limit-exceeded");
  });
});

describe("the signature on metadata", () => {
  for (const c14n of [EXC, `${EXC}WithComments`, C14N, `${C14N}#WithComments`]) {
    it(`verifies with ${c14n}, by id and by an empty URI`, async () => {
      for (const whole of [false, true]) {
        const xml = sign(aggregate(), { c14n, whole });
        expect(read(`<!-- before -->${xml}`).signer?.keyId).to.be.a("string");
        await refusal(() => read(xml.replace("urn:north", "urn:south")), "signature-invalid");
        if (whole) await refusal(() => read(`${xml}<?added?>`), "signature-invalid");
        else read(`${xml}<?added?>`);
      }
    });
  }

  it("is by any one trusted key, never by the one in KeyInfo", async () => {
    const xml = sign(aggregate(), { keys: south().keys });
    await refusal(() => read(xml), "signature-invalid");
    read(xml, { certificates: [federation().certificate, south().keys.certificate] });
    expect(unsigned(xml)).not.to.have.property("signer");
  });

  it("must be the root's own, its only one, and cover it", async () => {
    const xml = sign(aggregate());
    const signature = signatureOf(xml);
    const bare = xml.replace(signature, "");
    await refusal(() => read(bare), "metadata-invalid");
    await refusal(() => read(group(xml + entity("evil"), NAMESPACES)), "metadata-invalid");
    await refusal(() => read(group(signature + bare + entity("evil"), NAMESPACES)), "signature-invalid");
    await refusal(() => read(aggregate(signature + bare + entity("evil"))), "signature-invalid");
    await refusal(() => read(xml.replace(signature, signature + signature)), "signature-invalid");
    const part = sign(aggregate(entity("urn:north", idp(), 'ID="_one"')), { xpath: "/*/*" });
    await refusal(() => read(part), "signature-invalid");
    read(bare.replace("</EntitiesDescriptor>", `${signature}$&`));
  });

  it("lends nothing to what is added inside it", () => {
    const added = entity("evil") + idp(key(S())) + extend(scope("south.example"));
    for (const xml of [sign(aggregate()), sign(entity("urn:north", idp(), `${NAMESPACES} ID="_one"`))]) {
      const stuffed = xml.replace("</ds:Signature>", `${added}<ds:Object>${added}</ds:Object>$&`);
      expect(read(stuffed)).to.deep.equal(read(xml));
    }
  });

  it("does not let a comment cut a scope short", () => {
    const xml = sign(aggregate(entity("urn:north", idp(extend(scope("north.example.evil.example"))))));
    const [found] = read(xml.replace(".evil", "<!---->.evil")).entities;
    expect(found?.identityProvider?.scopes).to.deep.equal(["north.example.evil.example"]);
  });

  it("takes SHA-1 only as legacy", async () => {
    const xml = sign(aggregate(), { sha1: true });
    await refusal(() => read(xml), "algorithm-refused");
    expect(read(xml, { legacy: true }).signer?.weakness).to.equal("SHA-1");
  });

  it("bounds the Signature and the canonical form", async () => {
    const xml = sign(aggregate());
    await refusal(() => read(xml.replace("</ds:Signature>", `${"<a/>".repeat(10_001)}$&`)), "limit-exceeded");
    const swelling = `<a xmlns:p="urn:${"p".repeat(1000)}">${"<p:a/>".repeat(1000)}</a>`;
    await refusal(() => read(xml.replace("</ds:Signature>", `$&${swelling}`)), "limit-exceeded");
  });
});

describe("metadata read in a thread", () => {
  it("gives the same result, and leaves the caller's bytes alone", async () => {
    const large = await generateAggregate(3, federation());
    const current = trust({ now: Date.now() });
    const result = await readMetadataInThread(large, current);
    expect(result).to.deep.equal(readMetadata(large, current));
    const [certificate = ""] = result.entities[0]!.identityProvider!.certificates;
    const { publicKey } = new X509Certificate(Buffer.from(certificate, "base64"));
    expect(publicKey.equals(createPublicKey(federation().key))).to.equal(false);

    const pooled = Buffer.from(aggregate());
    expect((await readMetadataInThread(pooled, trust({ certificates: [] }))).entities).to.have.length(1);
    expect(pooled.toString()).to.equal(aggregate());
  });

  it("brings a refusal back as it was", async () => {
    const error = await refusal(readMetadataInThread(Buffer.from("\n<a"), trust()), "xml-invalid");
    expect(error).to.be.instanceOf(GuildhallError);
    expect(error.details.line).to.equal(2);
  });

  it("stops at its limits on time and memory", async () => {
    const bytes = Buffer.from(aggregate(entity("urn:north", '<a b="c" d="e"/>'.repeat(490_000))));
    const within = (heapMb: number, timeoutMs: number) =>
      refusal(readMetadataInThread(bytes, trust({ certificates: [] }), { heapMb, timeoutMs }), "limit-exceeded");
    expect((await within(768, 1)).message).to.include("0.001 s");
    expect((await within(64, 50_000)).message).to.include("64 MiB");
  });
});

describe("guildhall trust inspect", () => {
  const file = once(() => {
    const xml = sign(aggregate(entity("urn:north") + entity("urn:south"), until(1)));
    return filesIn({
      "good.xml": `\n<?xml version="1.0"?>${xml}`,
      "good.b64": Buffer.from(xml).toString("base64"),
      "altered.xml": xml.replace("urn:south", "urn:west"),
      "unsigned.xml": aggregate(),
      "sha1.xml": sign(aggregate(), { sha1: true }),
      "page.xml": "<html/>",
      "cut.xml": xml.slice(0, -9),
      "federation.pem": federation().certificate,
      "south.pem": south().keys.certificate,
    });
  });

  function inspect(line: string) {
    const args = line.split(" ").map((word) => (/\.(xml|b64|pem)$/.test(word) ? file()(word) : word));
    const command = new Command("trust").exitOverride();
    addTrustInspect(command);
    const output = { stdout: "", stderr: "" };
    const writers = [process.stdout.write, process.stderr.write] as const;
    for (const name of ["stdout", "stderr"] as const) process[name].write = (text) => Boolean((output[name] += text));
    try {
      command.parse(["inspect", "--at", "2030-01-01", ...args], { from: "user" });
    } catch (error) {
      reportFailure(error, false);
    } finally {
      [process.stdout.write, process.stderr.write] = writers;
    }
    const code = process.exitCode ?? 0;
    process.exitCode = undefined;
    return { ...output, code };
  }

  const cases: [string, number, RegExp][] = [
    ["good.xml --cert south.pem --cert federation.pem", 0, /urn:south.*signature +ok.*algorithms +ok.*date +ok/s],
    ["good.b64 --cert federation.pem", 0, /signature +ok/],
    ["altered.xml", 0, /No signature was checked/],
    ["altered.xml --json", 0, /No signature was checked/],
    ["good.xml --at 2031-01-01", 1, /date +failed/],
    ["good.xml --cert federation.pem --at 2031-01-01", 1, /signature +ok.*date +failed/s],
    ["good.xml --cert south.pem", 1, /signature +failed/],
    ["altered.xml --cert federation.pem", 1, /changed after/],
    ["unsigned.xml --cert federation.pem", 1, /is unsigned/],
    ["sha1.xml --cert federation.pem", 1, /algorithms +failed/],
    ["sha1.xml --cert federation.pem --allow-legacy", 0, /SHA-1/],
    ["missing.xml", 2, /no such file/],
    ["altered.xml --cert ", 2, /Name a file/],
    ["page.xml --cert federation.pem", 2, /not SAML 2.0 metadata/],
    ["cut.xml --cert federation.pem", 2, /Ill-formed/],
  ];
  for (const [line, code, says] of cases) {
    it(`exits ${code} for ${line}`, () => {
      const result = inspect(line);
      expect(result.stdout + result.stderr).to.match(says);
      expect(result.code).to.equal(code);
    });
  }

  it("prints one item per entity as JSON", () => {
    const items = JSON.parse(inspect("good.xml --cert federation.pem --json").stdout);
    expect(items).to.have.length(2);
    expect(items[1]).to.include({ entityId: "urn:south", validUntil: "2030-01-02T00:00:00.000Z", inDate: true });
    expect(items[1].checks[0]).to.include({ check: "signature", result: "ok" });
  });
});
