import { createHash, sign, X509Certificate } from "node:crypto";
import { DOMParser } from "@xmldom/xmldom";
import { expect } from "chai";
import { SignedXml } from "xml-crypto";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { once } from "../support/cleanup.js";
import { envelope, refusal, SEARCH, send, SORT } from "../support/http.js";
import { encrypted, encryptionCertificate, response, signed, tokenReference, x509Data } from "../support/signed.js";
import {
  attributes,
  DS,
  EXC,
  impostor,
  inMinutes,
  makeKey,
  north,
  restriction,
  south,
  west,
} from "../support/tokens.js";
import { ADA, BO, makeVo, PAT, type TestVo } from "../support/vo.js";

const holder = once(() => makeKey("holder"));
const sender = once(() => makeKey("portal"));
const confirmation = (method: string, keyInfo = "") =>
  `<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:${method}"><saml:SubjectConfirmationData>` +
  `${keyInfo && `<ds:KeyInfo xmlns:ds="${DS}">${keyInfo}</ds:KeyInfo>`}</saml:SubjectConfirmationData></saml:SubjectConfirmation>`;
const idOf = (token: string) => / ID="(.*?)"/.exec(token)![1]!;

describe("kinds of token", () => {
  let t: TestVo;
  before(async () => (t = await makeVo()));
  const RESET = { idAttribute: null, accept: [], allowCbc: false, senders: [], knownCertificates: [], legacy: false };
  const trust = (settings: object) =>
    t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: north().entityId, ...settings });
  afterEach(() => trust(RESET));

  describe("SAML 1.1", () => {
    function token(subjects = [ADA, ADA], audience = t.audience) {
      const [first, second] = subjects.map(
        (id) =>
          `<Subject><NameIdentifier>${id}</NameIdentifier><SubjectConfirmation><ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:bearer</ConfirmationMethod></SubjectConfirmation></Subject>`,
      );
      const xml =
        `<Assertion xmlns="urn:oasis:names:tc:SAML:1.0:assertion" MajorVersion="1" MinorVersion="1" AssertionID="_1" Issuer="${north().entityId}" IssueInstant="${inMinutes(0)}">` +
        `<Conditions NotOnOrAfter="${inMinutes(5)}"><AudienceRestrictionCondition><Audience>${audience}</Audience></AudienceRestrictionCondition></Conditions>` +
        `<AttributeStatement>${first}<Attribute AttributeName="emailaddress" AttributeNamespace="http://schemas.xmlsoap.org/ws/2005/05/identity/claims"><AttributeValue>ada@mail.example</AttributeValue></Attribute></AttributeStatement>` +
        `<AuthenticationStatement AuthenticationInstant="${inMinutes(0)}">${second}</AuthenticationStatement></Assertion>`;
      const signer = new SignedXml({
        privateKey: north().keys.key,
        idAttribute: "AssertionID",
        canonicalizationAlgorithm: EXC,
        signatureAlgorithm: "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512",
      });
      signer.addReference({
        xpath: "/*",
        transforms: [`${DS}enveloped-signature`, EXC],
        digestAlgorithm: "http://www.w3.org/2001/04/xmlenc#sha512",
      });
      signer.computeSignature(xml);
      return signer.getSignedXml();
    }

    it("is read as AD FS writes it, under the same rules", async () => {
      await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", release: ["mail"] });
      await t.permits(envelope(token(), SORT));
      expect(t.provider.last().text).to.include(">ada@mail.example<");
      await t.refuses("audience-mismatch", envelope(token(undefined, "urn:other")));
      await t.refuses("token-invalid", envelope(token([ADA, "max@north.example"])));
      await t.refuses("signature-invalid", envelope(token().replaceAll("ada@north", "max@north")));
    });
  });

  describe("a Response", () => {
    const around = (content: string, options = {}) => response(north().entityId, content, options);

    it("counts if it, or its assertion, is signed", async () => {
      await t.permits(envelope(around(t.ada())));
      await t.permits(envelope(north().sign(around(north().unsigned(ADA, t.audience)))));
      await t.refuses("token-unsigned", envelope(around(north().unsigned(ADA, t.audience))));
    });

    it("is refused if it failed, is for elsewhere, holds two, or speaks for another issuer", async () => {
      await t.refuses("token-invalid", envelope(around(t.ada(), { status: "Responder" })));
      await t.refuses(
        "confirmation-failed",
        envelope(north().sign(around(t.ada(), { more: 'Destination="https://other.example"' }))),
      );
      await t.refuses("token-invalid", envelope(around(t.ada() + t.ada())));
      await t.refuses("signature-invalid", envelope(north().sign(around(south().unsigned(BO, t.audience)))));
    });
  });

  describe("holder-of-key", () => {
    const token = (keyInfo = x509Data(holder().certificate)) =>
      t.ada({ confirmation: confirmation("holder-of-key", keyInfo) });

    it("is proved by a signature, with the key named by certificate or by the assertion's id", async () => {
      await t.permits(signed(holder(), { token: token() }));
      const assertion = token();
      const keyInfo = tokenReference(
        `<wsse:KeyIdentifier ValueType="x#SAMLID">${idOf(assertion)}</wsse:KeyIdentifier>`,
      );
      await t.permits(signed(holder(), { token: assertion, keyInfo }));
      await t.refuses("signature-invalid", signed(sender(), { token: assertion, keyInfo }));
    });

    it("is not proved by another key, or by a signature over less than Body and Timestamp", async () => {
      await t.refuses("confirmation-failed", signed(sender(), { token: token() }));
      for (const [covers, lacking] of [
        [["Body"], "Timestamp"],
        [["Timestamp"], "Body"],
      ] as const) {
        expect(
          (await t.refuses("security-invalid", signed(holder(), { token: token(), covers: [...covers] }))).text,
        ).to.include(`does not cover its ${lacking}`);
      }
      await t.refuses("signature-invalid", signed(holder(), { token: token() }).replace("winter", "summer"));
    });

    it("takes a key that is only named from the issuer's known certificates, never from the message", async () => {
      const thumbprint = createHash("sha1").update(new X509Certificate(holder().certificate).raw).digest("base64");
      const named = tokenReference(
        `<wsse:KeyIdentifier ValueType="x#ThumbprintSHA1">${thumbprint}</wsse:KeyIdentifier>`,
      );
      await t.refuses("confirmation-failed", signed(holder(), { token: token(named) }));
      await trust({ knownCertificates: [holder().certificate] });
      await t.permits(signed(holder(), { token: token(named), keyInfo: named }));
    });

    it("is signed for by our own client", async () => {
      const signingKey = { key: holder().key, certificates: [holder().certificate] };
      expect((await t.server.client({ token: token(), signingKey }).call(t.vo, "search", SEARCH)).body).to.include(
        "provider-answered",
      );
    });
  });

  describe("sender-vouches", () => {
    const token = (method = "sender-vouches") =>
      north().unsigned(ADA, t.audience, { confirmation: confirmation(method) });
    const ALL = ["Body", "Timestamp", "Assertion"];
    beforeEach(() => trust({ senders: [sender().certificate] }));

    it("counts when a named sender signs it into the message", () =>
      t.permits(signed(sender(), { token: token(), covers: ALL })));

    it("counts through STR-Transform too, whose digest is of the token", async () => {
      const assertion = token();
      const pointer = tokenReference(
        `<wsse:KeyIdentifier ValueType="x#SAMLID">${idOf(assertion)}</wsse:KeyIdentifier>`,
      ).replace(">", ' Id="pointer">');
      const transform = `<ds:Transform Algorithm="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#STR-Transform"><wsse:TransformationParameters><ds:CanonicalizationMethod Algorithm="${EXC}"></ds:CanonicalizationMethod></wsse:TransformationParameters></ds:Transform>`;
      const canonical = new SignedXml().getCanonXml(
        [EXC],
        new DOMParser().parseFromString(assertion, "text/xml").documentElement as never,
      );
      const digest = createHash("sha256").update(canonical.replace("<saml:Assertion", '$& xmlns=""')).digest("base64");
      const reference = `<ds:Reference URI="#pointer"><ds:Transforms>${transform}</ds:Transforms><ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue>${digest}</ds:DigestValue></ds:Reference>`;
      const unsigned = signed(sender(), { token: assertion + pointer }).replace("</ds:SignedInfo>", `${reference}$&`);
      const signedInfo = new DOMParser()
        .parseFromString(unsigned, "text/xml")
        .getElementsByTagNameNS(DS, "SignedInfo")[0];
      const value = sign(
        "sha256",
        Buffer.from(new SignedXml().getCanonXml([EXC], signedInfo as never)),
        sender().key,
      ).toString("base64");
      const message = unsigned.replace(/(<ds:SignatureValue>).*?</, `$1${value}<`);
      await t.refuses("signature-invalid", message.replace(">ada@", ">max@"));
      await t.permits(message);
    });

    it("does not count from anyone else, uncovered, for another issuer, or as bearer", async () => {
      await t.refuses("token-unsigned", signed(holder(), { token: token(), covers: ALL }));
      await t.refuses("token-unsigned", signed(sender(), { token: token() }));
      await t.refuses("token-unsigned", signed(sender(), { token: token("bearer"), covers: ALL }));
      await t.refuses(
        "token-unsigned",
        signed(sender(), {
          token: south().unsigned(BO, t.audience, { confirmation: confirmation("sender-vouches") }),
          covers: ALL,
        }),
      );
      await t.refuses("confirmation-failed", envelope(north().sign(token())));
    });
  });

  describe("encrypted", () => {
    let certificate: string;
    before(async () => (certificate = await encryptionCertificate(t.audience)));

    it("is opened with the VO's key, the installation's for the operator's issuers, and no other VO's", async () => {
      await t.permits(envelope(encrypted(t.ada(), certificate)));
      const shared = await encryptionCertificate(t.server.url);
      await t.refuses("policy-denied", envelope(encrypted(t.token(PAT), shared)));
      await t.refuses("token-undecryptable", envelope(encrypted(t.ada(), shared)));
      await t.refuses(
        "token-undecryptable",
        envelope(encrypted(t.ada(), await encryptionCertificate((await makeVo()).audience))),
      );
    });

    it("gets one and the same fault for every failure until its signature has verified", async () => {
      await trust({ allowCbc: true });
      const spoilt = (text: string) =>
        text.replace(/(<e:CipherValue>.{100})(.)/, (_all, head, char) => head + (char === "A" ? "B" : "A"));
      const plains = [
        "not XML",
        "<a/>",
        t.ada() + t.ada(),
        north().unsigned(ADA, t.audience),
        impostor().token(ADA, t.audience),
        t.ada().replace("idp.north", "idp.east"),
      ];
      const tokens = (["gcm", "cbc"] as const).flatMap((mode) => [
        ...plains.map((plain) => encrypted(plain, certificate, mode)),
        spoilt(encrypted(t.ada(), certificate, mode)),
        encrypted(t.ada(), holder().certificate, mode),
      ]);
      const faults = [];
      for (const token of tokens)
        faults.push((await t.refuses("token-undecryptable", envelope(token))).text.replace(/decisionId>.*?</, ""));
      expect(new Set(faults).size).to.equal(1);
      await t.refuses("token-expired", envelope(encrypted(t.ada({ from: -9, until: -5 }), certificate)));
    });

    it("with CBC needs its own issuer's consent, or an outer signature", async () => {
      const cbc = (token: string) => encrypted(token, certificate, "cbc");
      await t.refuses("token-undecryptable", envelope(cbc(t.ada())));
      await t.refuses("token-undecryptable", envelope(response(north().entityId, cbc(t.ada()))));
      await t.permits(envelope(north().sign(response(north().entityId, cbc(t.ada())))));
      await t.permits(envelope(north().sign(response(north().entityId, cbc(north().unsigned(ADA, t.audience))))));
      await t.refuses(
        "token-undecryptable",
        envelope(north().sign(response(north().entityId, cbc(t.ada())), { sha1: true })),
      );
      await trust({ senders: [sender().certificate] });
      await t.permits(signed(sender(), { token: cbc(t.ada()), covers: ["Body", "Timestamp", "EncryptedAssertion"] }));
      await trust({ allowCbc: true });
      await t.permits(envelope(cbc(t.ada())));
      await t.refuses("token-undecryptable", envelope(cbc(t.bo())));
      await t.refuses(
        "token-undecryptable",
        envelope(encrypted(t.ada(), await encryptionCertificate(t.server.url), "cbc")),
      );
    });

    it("with RSA 1.5 is refused", () =>
      t.refuses("algorithm-refused", envelope(encrypted(t.ada(), certificate).replace("rsa-oaep-mgf1p", "rsa-1_5"))));
  });

  describe("used once", () => {
    async function racing(message: string) {
      const other = await t.server.node();
      const replies = await Promise.all(
        [t.server, other, t.server, other].map(({ address }) => send(`${address}/vo/${t.vo}/services/search`, message)),
      );
      return replies.map(({ code }) => code ?? "permitted").sort();
    }
    const ONE = ["permitted", "replayed", "replayed", "replayed"];

    it("a OneTimeUse token passes once on all nodes together", async () => {
      expect(
        await racing(envelope(t.ada({ conditions: `${restriction(t.audience)}<saml:OneTimeUse/>` }))),
      ).to.deep.equal(ONE);
    });

    it("so does a signed message, however it is dressed up", async () => {
      const message = signed(holder(), { token: t.ada() });
      expect(await racing(message)).to.deep.equal(ONE);
      await t.refuses("replayed", message.replace("<soap:Header>", "$&<New/>").replace("<ds:SignatureValue>", "$&\n"));
    });

    it("a signed message is not its own replay when its facts have changed", async () => {
      await t.permits(envelope(t.ada()));
      await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, name: "Ada" });
      await t.permits(signed(holder(), { token: t.ada() }));
    });

    it("a signed message is not taken for longer than it is remembered", () =>
      t.refuses("message-expired", signed(holder(), { token: t.ada(), created: -13, expires: 600 })));
  });

  describe("attributes", () => {
    const transient = (values: Record<string, string[]>) =>
      envelope(
        t.token("_4f2a", {
          statements: attributes(values),
          edit: (xml) => xml.replace("<saml:NameID", '$& Format="urn:oasis:names:tc:SAML:2.0:nameid-format:transient"'),
        }),
      );
    const EPPN = "urn:oid:1.3.6.1.4.1.5923.1.1.1.6";

    it("give the member's id where the NameID is transient", async () => {
      expect((await t.refuses("token-invalid", transient({ [EPPN]: [ADA] }))).text).to.include("idAttribute");
      await trust({ idAttribute: "eduPersonPrincipalName" });
      await t.permits(transient({ [EPPN]: [ADA] }));
      await t.refuses("scope-refused", transient({ [EPPN]: [BO] }));
      await t.refuses("token-invalid", transient({ [EPPN]: [ADA, "max@north.example"] }));
      await t.refuses("token-invalid", envelope(t.ada()));
    });

    const received = async (url = t.provider.url) =>
      verifyCall(t.provider.last().text, { ...(await fetchVoTrust(`${t.audience}/saml/metadata`)), audience: url });

    it("are kept only with the values that their issuer may assign", async () => {
      await trust({
        accept: [{ name: "eduPersonEntitlement", values: ["urn:north:*", "urn:common"] }, { name: "cn" }],
      });
      await t.operator.invoke("RegisterService", {
        vo: t.vo,
        name: "search",
        release: ["eduPersonEntitlement", "cn", "mail"],
      });
      const statements = attributes({
        eduPersonEntitlement: ["urn:north:lab", "urn:south:lab", "urn:common", "urn:commoner"],
        cn: ["Ada"],
        mail: ["a@b"],
      });
      await t.permits(envelope(t.ada({ statements })));
      expect(Object.fromEntries((await received()).attributes)).to.deep.equal({
        cn: ["Ada"],
        eduPersonEntitlement: ["urn:north:lab", "urn:common"],
      });
    });

    it("follow the VO's own rules for an issuer that the operator trusts too", async () => {
      await t.operator.invoke("TrustIssuer", { vo: t.vo, ...west().spec, accept: [{ name: "cn" }] });
      await t.operator.invoke("UpdateMember", { vo: t.vo, id: PAT, roles: ["external"] });
      await t.permits(envelope(t.token(PAT, { statements: attributes({ cn: ["Pat"], mail: ["a@b"] }) })));
      expect([...(await received()).attributes.keys()]).to.deep.equal(["cn"]);
      await t.as(PAT).invoke("ListPolicies", { vo: t.vo });
      await t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: west().entityId, idAttribute: "cn" });
      const posing = t.server.client({
        token: t.token("other@west.example", { statements: attributes({ cn: [PAT] }) }),
      });
      await refusal(posing.invoke("ListPolicies", { vo: t.vo }), "permission-denied");
    });

    it("give way to a pseudonym that is stable, and differs by member and by service", async () => {
      const { document } = (await t.operator.invoke("ListPolicies", { vo: t.vo, at: "search" })).items[0]!;
      const names = ["one", "two"];
      await t.operator.invoke("ApplyVo", {
        vo: t.vo,
        services: names.map((name) => ({ name, endpoint: t.provider.url, pseudonyms: true })),
        policies: names.map((at) => ({ at, document })),
      });
      const ids = [];
      for (const [token, service] of [
        [t.ada(), "one"],
        [t.bo(), "one"],
        [t.ada(), "two"],
      ]) {
        await t.permits(envelope(token!), {}, service);
        expect(t.provider.last().text).not.to.match(/north|south/);
        ids.push((await received()).id);
      }
      await send(`${(await t.server.node()).address}/vo/${t.vo}/services/one`, envelope(t.ada()));
      expect([new Set(ids).size, (await received()).id]).to.deep.equal([3, ids[0]]);
    });
  });
});
