import { X509Certificate } from "node:crypto";
import { DOMParser } from "@xmldom/xmldom";
import { expect } from "chai";
import forge from "node-forge";
import { SignedXml } from "xml-crypto";
import { fetchVoTrust } from "../../src/client/index.js";
import { filesIn, once } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, refusal, SEARCH, SORT, WSA, WSU } from "../support/http.js";
import { type Issued, makeCa } from "../support/pki.js";
import { PASSWORD, startServer } from "../support/server.js";
import { bodyOf, signed, tokenReference } from "../support/signed.js";
import { DS, makeKey, north } from "../support/tokens.js";
import { ADA, makeVo, replyCertificate, type TestVo } from "../support/vo.js";

const KIM = "CN=Kim Lee,O=University of North\\, Hill Campus,DC=north,DC=example";
const KIM_SLASHED = "/DC=example/DC=north/O=University of North, Hill Campus/CN=Kim Lee";
const ca = once(() => makeCa("CN=Grid CA,DC=example"));
const kim = once(() => ca().issue(KIM, { keyType: "rsa" }));
const pair = ({ key, certificate }: Issued, ...more: string[]) => ({ key, certificates: [certificate, ...more] });

async function withGrid(t: TestVo) {
  await t.operator.invoke("TrustIssuer", {
    vo: t.vo,
    entityId: "grid",
    authorities: [ca().certificate],
    crls: [ca().crl()],
  });
  await t.operator.invoke("AddMember", { vo: t.vo, id: KIM_SLASHED, roles: ["external"] });
  return t;
}

describe("X.509 callers", () => {
  let t: TestVo;
  before(async () => (t = await withGrid(await makeVo())));
  const trust = (settings: object) => t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: "grid", ...settings });
  afterEach(() => trust({ crls: [ca().crl()], knownCertificates: [], legacy: false }));

  it("are members under their name, however it is spelt", async () => {
    await t.permits(signed(kim()));
    await t.refuses("policy-denied", signed(kim(), { body: SORT }));
    const member = await t.operator.invoke("GetMember", {
      vo: t.vo,
      id: 'DC = example, DC = north, O = "University of North, Hill Campus", CN = Kim Lee',
    });
    expect(member).to.include({ id: KIM, issuer: "grid" });
    const document = await t.operator.invoke("ExportVo", { vo: t.vo });
    const members = document.members!.map((each) => (each.id === KIM ? { ...each, id: KIM_SLASHED } : each));
    expect((await t.operator.invoke("ApplyVo", { ...document, members, prune: true })).changes).to.deep.equal([]);
  });

  it("need an authority that this VO trusts", async () => {
    await t.refuses("certificate-untrusted", signed(makeCa("CN=Grid CA,DC=example").issue(KIM, { key: kim().key })));
    await t.refuses(
      "certificate-untrusted",
      signed(ca().issue(KIM, { key: kim().key, notAfter: Date.now() - 600_000 })),
    );
    await t.refuses("not-a-member", signed(ca().issue("CN=Someone Else", { key: kim().key })));
    await t.refuses("signature-invalid", signed({ key: north().keys.key, certificate: kim().certificate }));
    await (await makeVo()).refuses("certificate-untrusted", signed(kim()));
  });

  it("are refused once revoked, or when the CRL is out of date", async () => {
    await t.permits(signed(kim()));
    for (const crl of [ca().crl([kim().certificate]), ca().crl([], { expired: true })]) {
      await trust({ crls: [crl] });
      await t.refuses("certificate-revoked", signed(kim()));
    }
  });

  it("use SHA-1 only under a legacy authority", async () => {
    await t.refuses("algorithm-refused", signed(kim(), { sha1: true }));
    await trust({ legacy: true });
    await t.permits(signed(kim(), { sha1: true }));
  });

  it("may name their key by direct reference, or by issuer and serial if it is known", async () => {
    const token = `<wsse:BinarySecurityToken xmlns:wsu="${WSU}" wsu:Id="key" ValueType="x#X509v3">${bodyOf(kim().certificate)}</wsse:BinarySecurityToken>`;
    await t.permits(signed(kim(), { token, keyInfo: tokenReference('<wsse:Reference URI="#key"/>') }));
    const serial = BigInt(`0x${new X509Certificate(kim().certificate).serialNumber}`);
    const keyInfo = tokenReference(
      `<X509Data xmlns="${DS}"><X509IssuerSerial><X509IssuerName>CN=Grid CA, DC=example</X509IssuerName><X509SerialNumber>${serial}</X509SerialNumber></X509IssuerSerial></X509Data>`,
    );
    await t.refuses("key-unavailable", signed(kim(), { keyInfo }));
    await trust({ knownCertificates: [kim().certificate] });
    await t.permits(signed(kim(), { keyInfo }));
  });

  it("cannot move the signed Body aside, or give its id to two elements", async () => {
    const message = signed(kim());
    const [, content] = /<soap:Body.*?>(.*)<\/soap:Body>/.exec(message)!;
    const decoy = `<Decoy xmlns:wsu="${WSU}" wsu:Id="body">${content}</Decoy>`;
    await t.refuses("security-invalid", message.replace("<soap:Header>", `$&${decoy}`));
    await t.refuses("signature-invalid", message.replace(' wsu:Id="body"', "").replace("<soap:Header>", `$&${decoy}`));
    expect(
      (await t.refuses("security-invalid", message.replace(/<wsu:Timestamp.*<\/wsu:Timestamp>/, ""))).text,
    ).to.include("Timestamp");
  });

  it("cannot make us read a heap of certificates, or digest one part over and over", async () => {
    const heap = `<X509Data xmlns="${DS}"><X509Certificate>${kim().certificate.repeat(100)}</X509Certificate></X509Data>`;
    await t.refuses("security-invalid", signed(kim(), { keyInfo: heap }));
    await t.refuses("security-invalid", signed(kim(), { covers: ["Body", "Timestamp", "Timestamp"] }));
  });

  it("are not served a message that they signed for another recipient", async () => {
    const to = (url: string) =>
      signed(kim(), { headers: `<To xmlns="${WSA}" Id="to">${url}</To>`, covers: ["Body", "Timestamp", "To"] });
    await t.permits(to(`${t.audience}/services/search`));
    for (const url of ["https://other.example/soap", `${t.audience}/services/other`])
      await t.refuses("audience-mismatch", to(url));
  });

  it("sign with ECDSA, under an intermediate authority that they bring", async () => {
    const campus = ca().subordinate("CN=Campus CA");
    await trust({ crls: [] });
    const client = t.server.client({ signingKey: pair(campus.issue(KIM), campus.certificate) });
    expect((await client.invoke("WhoAmI", { vo: t.vo })).identity).to.deep.equal({ issuer: "grid", id: KIM });
  });

  it("give the command PEM or PKCS#12 as it is", async () => {
    const [key, certificate] = [
      forge.pki.privateKeyFromPem(north().keys.key),
      forge.pki.certificateFromPem(north().keys.certificate),
    ];
    const bundle = Buffer.from(
      forge.asn1.toDer(forge.pkcs12.toPkcs12Asn1(key, certificate, PASSWORD)).getBytes(),
      "latin1",
    );
    const file = filesIn({ "kim.pem": kim().key + kim().certificate, "other.p12": bundle });
    const call = (name: string) =>
      guildhall(["call", "search", SEARCH, "--vo", t.vo, "--server", t.server.url, "--client-cert", file(name)], {
        input: PASSWORD,
      });
    const [pem, p12] = await Promise.all([call("kim.pem"), call("other.p12")]);
    expect(pem.stdout).to.include("provider-answered");
    expect(p12.stderr).to.include("certificate-untrusted");
  });

  it("get a signed reply where the service asks for it", async () => {
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", signReplies: true });
    const { text } = await t.permits(signed(kim()));
    const { certificates } = await fetchVoTrust(`${t.audience}/saml/metadata`);
    const publicCert = await replyCertificate(t);
    expect(certificates).not.to.include(bodyOf(publicCert));
    expect(await (await fetch(`${t.audience}/saml/metadata`)).text()).to.include(bodyOf(publicCert));
    const check = new SignedXml({ publicCert });
    check.loadSignature(
      new DOMParser().parseFromString(text, "text/xml").getElementsByTagNameNS(DS, "Signature")[0] as never,
    );
    expect(check.checkSignature(text)).to.equal(true);
    expect(check.getSignedReferences().join()).to.include("provider-answered").and.include("Timestamp");
  });
});

describe("TLS client certificates", () => {
  const confirmedBy = (method: string) =>
    `<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:${method}"><saml:SubjectConfirmationData><KeyInfo xmlns="${DS}"><X509Data><X509Certificate>${bodyOf(kim().certificate)}</X509Certificate></X509Data></KeyInfo></saml:SubjectConfirmationData></saml:SubjectConfirmation>`;

  it("say who the caller is, prove holder-of-key, and let a sender vouch", async () => {
    const file = filesIn(makeKey("server", { ip: "127.0.0.1" }));
    const t = await withGrid(await makeVo(await startServer({ tlsCert: file("certificate"), tlsKey: file("key") })));
    const whoIs = async (tlsKey?: object, token?: string) =>
      (await t.server.client({ tlsKey, token }).invoke("WhoAmI", { vo: t.vo })).identity.id;
    const stranger = pair(makeCa("CN=Other").issue(KIM));
    expect(await whoIs(pair(kim()))).to.equal(KIM);
    await refusal(whoIs(stranger), "certificate-untrusted");
    await refusal(whoIs(), "token-missing");

    const held = t.ada({ confirmation: confirmedBy("holder-of-key") });
    expect(await whoIs(pair(kim()), held)).to.equal(ADA);
    await refusal(whoIs(stranger, held), "confirmation-failed");

    const vouched = north().unsigned(ADA, t.audience, { confirmation: confirmedBy("sender-vouches") });
    await t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: north().entityId, senders: [kim().certificate] });
    expect(await whoIs(pair(kim()), vouched)).to.equal(ADA);
    await refusal(whoIs(stranger, vouched), "token-unsigned");
  });

  it("are believed from a declared proxy's header only", async () => {
    const headers = { "x-client-cert": encodeURIComponent(kim().certificate) };
    const behind = async (trustProxy: string) =>
      withGrid(
        await makeVo(
          await startServer({ trustProxy, publicUrl: "https://vo.example.org", clientCertHeader: "X-Client-Cert" }),
        ),
      );
    await (await behind("127.0.0.1")).permits(envelope(""), headers);
    await (await behind("192.0.2.1")).refuses("token-missing", envelope(""), headers);
  });
});

describe("a UsernameToken on a call", () => {
  it("is passed to the A4C, remembered only while it stands, and taken only over TLS", async () => {
    const t = await makeVo(await startServer({ trustProxy: "127.0.0.1", publicUrl: "https://vo.example.org" }));
    const { username } = await t.server.account();
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", roles: ["external"] });
    const message = (password = PASSWORD) =>
      envelope(
        `<wsse:UsernameToken><wsse:Username>${username}</wsse:Username><wsse:Password>${password}</wsse:Password></wsse:UsernameToken>`,
      );
    await t.permits(message(), { "x-forwarded-proto": "https" });
    expect(t.provider.last().text).not.to.include(PASSWORD);
    await t.refuses("token-unsupported", message(), { "x-forwarded-proto": "http" });
    await t.operator.invoke("UpdateAccount", { username, password: `${PASSWORD}2` });
    await t.refuses("login-failed", message());
    await t.permits(message(`${PASSWORD}2`));

    for (let tries = 0; tries < 4; tries++) await t.refuses("login-failed", message("a wrong guess"));
    await t.refuses("login-throttled", message(`${PASSWORD}2`));
  });
});
