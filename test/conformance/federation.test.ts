// What we write for web sign-on, against the OASIS schemas and xmlsec1.
import { createPrivateKey } from "node:crypto";
import { expect } from "chai";
import { PROTOCOL, SAML2 } from "../../src/saml/assertion.js";
import { newId, signedAfterIssuer } from "../../src/saml/issue-assertion.js";
import { toPem } from "../../src/x509/pem.js";
import { Markup } from "../../src/xml/write.js";
import { filesIn } from "../support/cleanup.js";
import { envelope, send } from "../support/http.js";
import { run, withData, withPeers } from "../support/outside.js";
import { answerOf, applicationMetadata, campusMetadata, keyDescriptor, type Page, Visitor } from "../support/portal.js";
import { expectValid } from "../support/schemas.js";
import { startServer } from "../support/server.js";
import { inMinutes, makeKey, north } from "../support/tokens.js";
import { ADA, makeVo, type TestVo } from "../support/vo.js";

const APPLICATION = "urn:example:application";
const PROTOCOL_SCHEMA = "saml-schema-protocol-2.0.xsd";
type Key = ReturnType<typeof makeKey>;

function request(local: string, issuer: string, key: Key, destination?: string, content = "", more = "") {
  const head = `<samlp:${local} xmlns:samlp="${PROTOCOL}" xmlns:saml="${SAML2}" ID="${newId()}" Version="2.0" IssueInstant="${inMinutes(0)}" ${destination ? `Destination="${destination}"` : ""} ${more}><saml:Issuer>${issuer}</saml:Issuer>`;
  const signer = { certificate: key.certificate, privateKey: createPrivateKey(key.key) };
  return signedAfterIssuer(new Markup(head), new Markup(`${content}</samlp:${local}>`), signer).text;
}

function carried(page: Page) {
  const input = page.all("input").find((each) => /^SAMLRe/.test(each.getAttribute("name") ?? ""));
  if (!input) expect.fail(page.text);
  return Buffer.from(input.getAttribute("value")!, "base64").toString();
}

const subject = (id: string) => `<saml:Subject><saml:NameID>${id}</saml:NameID></saml:Subject>`;
const responseIn = (text: string) => /<samlp:Response .*<\/samlp:Response>/s.exec(text)![0];
const assertionIn = (text: string) => /<saml:Assertion .*<\/saml:Assertion>/s.exec(text)![0];

withData("the federation's messages", "schemas", () =>
  withPeers("in xmllint and xmlsec1", ["xmllint", "xmlsec1"], () => {
    let t: TestVo;
    let key: Key;
    const metadataOf = async (entity: string) => (await fetch(`${entity}/saml/metadata`)).text();

    before(async () => {
      [t, key] = [await makeVo(await startServer()), makeKey("application")];
      // By POST, a message carries its signature as XML.
      const content = campusMetadata(north()).replaceAll("HTTP-Redirect", "HTTP-POST");
      await t.operator.invoke("TrustMetadata", { name: "north", content });
      const keys = keyDescriptor(key.certificate) + keyDescriptor(key.certificate, "encryption");
      const samlMetadata = applicationMetadata(APPLICATION, "https://application.example/acs", keys);
      await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", samlMetadata });
    });

    /** Valid, and signed as a whole by the key that `entity` publishes for this role. */
    async function expectSound(document: string, local: string, entity: string, role: string) {
      const isAssertion = local === "Assertion";
      await expectValid(document, isAssertion ? "saml-schema-assertion-2.0.xsd" : PROTOCOL_SCHEMA);
      const [, body] = new RegExp(`<md:${role} .*?X509Certificate>(.*?)<`, "s").exec(await metadataOf(entity))!;
      const file = filesIn({
        certificate: toPem("CERTIFICATE", Buffer.from(body, "base64")),
        document,
        altered: document.replace('Version="2.0"', 'Version="2.1"'),
      });
      const options = ["--enabled-key-data", "key-name", "--pubkey-cert-pem", file("certificate")];
      const id = ["--id-attr:ID", `${isAssertion ? SAML2 : PROTOCOL}:${local}`];
      const verify = (name: string) => run("xmlsec1", ["--verify", ...options, ...id, file(name)]);
      const { ok, stderr } = await verify("document");
      expect(ok, stderr).to.equal(true);
      expect((await verify("altered")).ok).to.equal(false);
    }

    async function signIn() {
      const { url } = t.server;
      const visitor = new Visitor(t.server);
      const sent = carried(await visitor.open(`/login/start?again=yes&at=${north().entityId}`));
      const id = / ID="(.*?)"/.exec(sent)![1];
      expect((await visitor.finish(id, answerOf(north(), ADA, url, id))).text).to.include("Your VOs");
      return { visitor, sent };
    }

    it("has valid metadata, with all four roles", async () => {
      const [own, vo] = [await metadataOf(t.server.url), await metadataOf(t.audience)];
      for (const document of [own, vo]) await expectValid(document, "saml-schema-metadata-2.0.xsd");
      expect(own).to.include(`${t.server.url}/saml/acs`);
      for (const name of ["sso", "attributes", "decisions"]) expect(vo).to.include(`${t.audience}/saml/${name}`);
    });

    it("has a sound AuthnRequest, LogoutRequest and LogoutResponse", async () => {
      const { url } = t.server;
      const { visitor, sent } = await signIn();
      await expectSound(sent, "AuthnRequest", url, "SPSSODescriptor");
      await expectSound(carried(await visitor.submit("/", "sign-out")), "LogoutRequest", url, "SPSSODescriptor");
      const name = `<saml:NameID>${ADA}</saml:NameID>`;
      const logout = request("LogoutRequest", north().entityId, north().keys, `${url}/saml/logout`, name);
      const answer = await visitor.post("/saml/logout", { SAMLRequest: btoa(logout) });
      await expectSound(carried(answer), "LogoutResponse", url, "SPSSODescriptor");
    });

    it("has a sound Response, whose assertion xmlsec1 decrypts, and a sound refusal", async () => {
      const { visitor } = await signIn();
      const url = `${t.audience}/saml/sso`;
      const answer = async (choice: string) => {
        const asked = { SAMLRequest: btoa(request("AuthnRequest", APPLICATION, key, url)) };
        const response = carried(await visitor.submit(await visitor.post(url, asked), choice));
        await expectSound(response, "Response", t.audience, "IDPSSODescriptor");
        return response;
      };
      expect(await answer("decline")).to.include("RequestDenied");
      const file = filesIn({ key: key.key, response: await answer("accept") });
      const { stdout, stderr } = await run("xmlsec1", ["--decrypt", "--privkey-pem", file("key"), file("response")]);
      expect(stdout, stderr).to.include("researcher");
      await expectSound(assertionIn(stdout), "Assertion", t.audience, "IDPSSODescriptor");
    });

    async function query(authority: string, local: string, content: string, more?: string) {
      const url = `${t.audience}/saml/${authority}`;
      const { text } = await send(url, envelope("", request(local, APPLICATION, key, url, content, more)));
      await expectValid(text, "soap-1.1.xsd");
      expect(text, text).to.include("<samlp:Response ");
      return responseIn(text);
    }

    it("has sound answers to attribute queries", async () => {
      const role = "AttributeAuthorityDescriptor";
      const known = await query("attributes", "AttributeQuery", subject(ADA));
      const unknown = await query("attributes", "AttributeQuery", subject("eve@north.example"));
      expect(unknown).to.include("UnknownPrincipal");
      for (const answer of [known, unknown]) await expectSound(answer, "Response", t.audience, role);
      await expectSound(assertionIn(known), "Assertion", t.audience, role);
    });

    it("encrypts its answer to a signed attribute query that has no Destination, and takes it once", async () => {
      const url = `${t.audience}/saml/attributes`;
      const message = envelope("", request("AttributeQuery", APPLICATION, key, undefined, subject(ADA)));
      const response = responseIn((await send(url, message)).text);
      expect(response)
        .to.include("EncryptedAssertion")
        .and.not.match(/researcher|ada@/);
      await expectSound(response, "Response", t.audience, "AttributeAuthorityDescriptor");
      expect((await send(url, message)).code).to.equal("replayed");
      const content = `${subject(ADA)}<saml:Action Namespace="urn:example:books">Sort</saml:Action>`;
      const decision = request("AuthzDecisionQuery", APPLICATION, key, undefined, content, 'Resource="search"');
      expect((await send(`${t.audience}/saml/decisions`, envelope("", decision))).code).to.equal("audience-mismatch");
    });

    it("has sound answers to decision queries", async () => {
      for (const [id, verdict] of Object.entries({ [ADA]: "Permit", "bo@south.example": "Deny" })) {
        const content = `${subject(id)}<saml:Action Namespace="urn:example:books">Sort</saml:Action>`;
        const answer = await query("decisions", "AuthzDecisionQuery", content, 'Resource="search"');
        expect(answer).to.include(`Decision="${verdict}"`);
        await expectSound(answer, "Response", t.audience, "PDPDescriptor");
        await expectSound(assertionIn(answer), "Assertion", t.audience, "PDPDescriptor");
      }
    });
  }),
);
