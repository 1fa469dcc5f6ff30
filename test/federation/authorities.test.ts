import { expect } from "chai";
import { SignedXml } from "xml-crypto";
import {
  addApplication,
  addPerson,
  type Application,
  readSaml,
  request,
  type RequestOptions,
  wiki,
} from "../support/applications.js";
import { envelope, send } from "../support/http.js";
import { applicationMetadata, keyDescriptor } from "../support/portal.js";
import { startServer } from "../support/server.js";
import { DS, EXC, impostor, inMinutes, north, south } from "../support/tokens.js";
import { ADA, BO, makeVo, PAT, policy, role, type TestVo } from "../support/vo.js";

const subject = (name: string, more = "") => `<saml:Subject><saml:NameID ${more}>${name}</saml:NameID></saml:Subject>`;
const actions = (...names: string[]) =>
  names.map((name) => `<saml:Action Namespace="urn:x">${name}</saml:Action>`).join("");
const evidence = (token: string) => `<saml:Evidence>${token}</saml:Evidence>`;

describe("a VO's SAML authorities", () => {
  let t: TestVo;
  let app: Application;

  const add = (settings = {}) =>
    addApplication(t, role("external"), (origin) => ({
      provider: "library",
      samlMetadata: applicationMetadata(`${origin}/sp`, `${origin}/acs`, keyDescriptor(wiki().keys.certificate)),
      ...settings,
    }));
  async function post(authority: string, xml: string, headers = {}) {
    const body = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${xml}</s:Body></s:Envelope>`;
    const {
      code,
      text,
      headers: answered,
    } = await send(`${t.server.address}/vo/${t.vo}/saml/${authority}`, body, headers);
    const id = Object.entries(answered).find(([name]) => name.includes("decision"))?.[1] as string;
    const record = async () => (await t.operator.invoke("ListAuditRecords", { vo: t.vo, id })).items[0]!;
    return { code, record, ...readSaml(text) };
  }
  const query = (content: string, attributes?: RequestOptions["attributes"], from = app) =>
    request("AttributeQuery", from.entityId, `${t.audience}/saml/attributes`, { content, attributes });
  const about = (content: string) => post("attributes", wiki().sign(query(content)));
  async function decide(content: string, Resource = app.endpoint) {
    const xml = request("AuthzDecisionQuery", app.entityId, `${t.audience}/saml/decisions`, {
      content,
      attributes: { Resource },
    });
    const answer = await post("decisions", wiki().sign(xml));
    return answer.code ?? answer.all("AuthzDecisionStatement")[0]!.getAttribute("Decision");
  }

  before(async () => {
    const flags = { trustProxy: "127.0.0.1", publicUrl: "https://vo.example.org", clientCertHeader: "X-Client-Cert" };
    t = await makeVo(await startServer(flags));
    app = await add();
    await t.operator.invoke("AttachPolicy", {
      vo: t.vo,
      at: `${app.name}/Write`,
      document: policy(role("researcher")),
    });
  });
  after(() => t.server.stop());

  it("answer by name, with a signed assertion that admits no one, and keep a record", async () => {
    const answer = await about(subject(ADA));
    expect(answer.attributes.role).to.deep.equal(["external", "researcher"]);
    expect(await answer.signedBy(t)).to.deep.equal(["Response", "Assertion"]);
    expect(answer.assertion)
      .to.include(`Audience>${app.entityId}<`)
      .and.not.match(/Confirmation|AuthnStatement/);
    await t.refuses("issuer-untrusted", envelope(answer.assertion!));
    const { action, outcome, actor, facts } = await answer.record();
    expect([action, outcome, actor!.id, JSON.parse(facts).enforcementPoint.id]).to.deep.equal([
      "AttributeQuery",
      "permit",
      ADA,
      app.name,
    ]);
  });

  it("answer by certificate subject, in either spelling", async () => {
    await t.operator.invoke("AddMember", {
      vo: t.vo,
      id: "CN=Kim,O=Grid",
      issuer: north().entityId,
      roles: ["external"],
    });
    for (const name of ["CN=Kim, O=Grid", "/O=Grid/CN=Kim"]) {
      const answer = await about(subject(name, 'Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"'));
      expect(answer.attributes.role, name).to.deep.equal(["external"]);
    }
  });

  it("give only the attributes and values that are asked for", async () => {
    const values =
      "<saml:AttributeValue>researcher</saml:AttributeValue><saml:AttributeValue>dean</saml:AttributeValue>";
    const asked = `<saml:Attribute Name="urn:guildhall:attribute:role">${values}</saml:Attribute>`;
    expect((await about(subject(ADA) + asked)).attributes).to.deep.equal({ role: ["researcher"] });
    expect(await about(subject(BO) + asked)).to.include({ status: "Success", assertion: undefined });
  });

  it("never guess between two members of one name", async () => {
    for (const [{ entityId: issuer }, roles] of [
      [north(), ["researcher"]],
      [south(), []],
    ] as const)
      await t.operator.invoke("AddMember", { vo: t.vo, id: "1234", issuer, roles: [...roles] });
    const from = ({ entityId }: { entityId: string }) => subject("1234", `NameQualifier="${entityId}"`);
    expect((await about(subject("1234"))).xml).to.include("Several members");
    expect(await decide(subject("1234") + actions("Read"))).to.equal("Deny");
    expect(await decide(from(north()) + actions("Read"))).to.equal("Permit");
    expect(await decide(from(south()) + actions("Read"))).to.equal("Deny");
    expect(await decide(from(south()) + actions("Read") + evidence(north().token("1234", t.audience)))).to.equal(
      "Deny",
    );
  });

  it("say the same of the unknown, the suspended, the banned and the disabled", async () => {
    const [suspended, banned, { username }] = [await addPerson(t), await addPerson(t), await t.server.account()];
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", roles: ["external"] });
    for (const id of [suspended, banned, username])
      expect(await decide(subject(id) + actions("Read"))).to.equal("Permit");
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: suspended, reason: "A private note" });
    await t.as(PAT).invoke("BanMember", { vo: t.vo, provider: "library", id: banned, reason: "x" });
    await t.operator.invoke("UpdateAccount", { username, disabled: true });
    const messages = new Set();
    for (const id of ["eve@north.example", suspended, banned, username]) {
      const answer = await about(subject(id));
      expect(answer, id).to.include({ status: "UnknownPrincipal", assertion: undefined });
      expect((await answer.record()).outcome).to.equal("deny");
      messages.add(answer.all("StatusMessage")[0]!.textContent);
      expect(await decide(subject(id) + actions("Read"))).to.equal("Deny");
    }
    expect(messages.size).to.equal(1);
  });

  const REFUSED: [string, string, () => string | Promise<string>][] = [
    ["that is not signed", "token-missing", () => query(subject(ADA))],
    ["under another key", "signature-invalid", () => impostor().sign(query(subject(ADA)))],
    [
      "that was altered",
      "signature-invalid",
      () =>
        wiki()
          .sign(query(subject(BO)))
          .replace(BO, ADA),
    ],
    ["signed with SHA-1", "algorithm-refused", () => wiki().sign(query(subject(ADA)), { sha1: true })],
    ["from a stranger", "issuer-untrusted", () => wiki().sign(query(subject(ADA), {}, { ...app, entityId: "urn:x" }))],
    [
      "for another authority",
      "audience-mismatch",
      () => wiki().sign(query(subject(ADA), { Destination: "https://aa.example/" })),
    ],
    ["with no Destination", "audience-mismatch", () => wiki().sign(query(subject(ADA), { Destination: undefined }))],
    ["that is old", "message-expired", () => wiki().sign(query(subject(ADA), { IssueInstant: inMinutes(-30) }))],
    ["with no Subject", "request-invalid", () => wiki().sign(query(""))],
    ["that is large", "too-large", () => query(subject("x".repeat(2 ** 20)))],
    [
      "from a service that gets pseudonyms",
      "permission-denied",
      async () => wiki().sign(query(subject(ADA), {}, await add({ pseudonyms: true }))),
    ],
    [
      "from a suspended service",
      "service-suspended",
      async () => {
        const stopped = await add({ suspended: "x" });
        return wiki().sign(query(subject(ADA), {}, stopped));
      },
    ],
  ];
  for (const [what, code, xml] of REFUSED)
    it(`refuse a query ${what}`, async () =>
      expect(await post("attributes", await xml())).to.include({ code, assertion: undefined }));

  it("take a signed query once", async () => {
    const xml = wiki().sign(query(subject(ADA)));
    expect([(await post("attributes", xml)).status, (await post("attributes", xml)).code]).to.deep.equal([
      "Success",
      "replayed",
    ]);
  });

  it("take an unsigned query from the TLS client with the service's key", async () => {
    const as = ({ keys } = wiki()) =>
      post("attributes", query(subject(ADA)), { "x-client-cert": encodeURIComponent(keys.certificate) });
    expect([(await as()).status, (await as(impostor())).code]).to.deep.equal(["Success", "token-missing"]);
  });

  const DECISIONS: [string, string, () => string, string?][] = [
    ["Permit", "all Actions are permitted", () => subject(ADA) + actions("Read", "Write")],
    ["Deny", "the last Action is not", () => subject(BO) + actions("Read", "Write")],
    ["Deny", "the first Action is not", () => subject(BO) + actions("Write", "Read")],
    ["Deny", "an Action is spelt so as to miss its policy", () => subject(BO) + actions("write")],
    ["Deny", "an Action is no plain name", () => subject(BO) + actions("x:Write")],
    ["Permit", "the Evidence is the subject's token", () => subject(ADA) + actions("Write") + evidence(t.ada())],
    ["Deny", "the Evidence is another's", () => subject(BO) + actions("Write") + evidence(t.ada())],
    [
      "Deny",
      "the Evidence is forged",
      () => subject(ADA) + actions("Write") + evidence(impostor().token(ADA, t.audience)),
    ],
    ["request-invalid", "there is no Action", () => subject(ADA)],
    ["request-invalid", "there are nine", () => subject(ADA) + actions("Read").repeat(9)],
    ["permission-denied", "the Resource is another service", () => subject(ADA) + actions("Read"), "search"],
  ];
  for (const [outcome, when, content, resource] of DECISIONS)
    it(`answer ${outcome} when ${when}`, async () => expect(await decide(content(), resource)).to.equal(outcome));

  it("verify Evidence as it was sent, with the namespaces that only its own signature covers", async () => {
    const xml = north().unsigned(ADA, t.audience).replace(" ID=", ' xmlns:xs="http://www.w3.org/2001/XMLSchema" ID=');
    const signatureAlgorithm = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256";
    const signer = new SignedXml({ privateKey: north().keys.key, canonicalizationAlgorithm: EXC, signatureAlgorithm });
    signer.addReference({
      xpath: "/*",
      transforms: [`${DS}enveloped-signature`, EXC],
      digestAlgorithm: "http://www.w3.org/2001/04/xmlenc#sha256",
      inclusiveNamespacesPrefixList: ["xs"],
    });
    signer.computeSignature(xml, { prefix: "ds" });
    const token = xml.replace("</saml:Issuer>", (end) => end + signer.getSignatureXml());
    expect(await decide(subject(ADA) + actions("Read") + evidence(token))).to.equal("Permit");
  });

  it("record each Action as a call", async () => {
    const id = await addPerson(t);
    await decide(subject(id) + actions("Read", "Write"));
    const { items } = await t.as(id).invoke("ListOwnCalls", { vo: t.vo });
    expect(items.map(({ target, outcome }) => `${target} ${outcome}`)).to.have.members([
      `${app.name}/Read permit`,
      `${app.name}/Write deny`,
    ]);
  });
});
