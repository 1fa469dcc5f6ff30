import { promisify } from "node:util";
import { expect } from "chai";
import xmlEncryption from "xml-encryption";
import {
  addApplication,
  addPerson,
  type Application,
  delivered,
  posted,
  readSaml,
  redirected,
  request,
  type RequestOptions,
  wiki,
} from "../support/applications.js";
import { envelope, refusal } from "../support/http.js";
import { answerOf, applicationMetadata, BINDING, keyDescriptor, Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { startServer } from "../support/server.js";
import { attributes, impostor, inMinutes, north, restriction } from "../support/tokens.js";
import { ADA, MAX, PAT, role } from "../support/vo.js";

interface Decrypter {
  decrypt(xml: string, options: { key: string }, done: (error: Error | null, plain: string) => void): void;
}

const CLASSES = "urn:oasis:names:tc:SAML:2.0:ac:classes";
const context = (name: string, more = "") =>
  `<p:RequestedAuthnContext ${more}><saml:AuthnContextClassRef>${CLASSES}:${name}</saml:AuthnContextClassRef></p:RequestedAuthnContext>`;

describe("a VO as an identity provider", () => {
  let t: PortalVo;
  let app: Application, strict: Application;
  let ada: Visitor;
  let sso: string;

  const add = ({
    rule = role("external"),
    use = "signing",
    more = "",
    ...settings
  }: Record<string, string | boolean | string[]> = {}) =>
    addApplication(t, String(rule), (origin) => ({
      samlMetadata: applicationMetadata(
        `${origin}/sp`,
        `${origin}/acs`,
        keyDescriptor(wiki().keys.certificate, String(use)),
        String(more),
      ),
      ...settings,
    }));
  const authn = (options?: RequestOptions, from = app) => request("AuthnRequest", from.entityId, sso, options);
  const ask = (visitor: Visitor, options?: RequestOptions, from = app) =>
    visitor.open(`${sso}?${redirected(authn(options, from))}`);
  const signOn = async (visitor: Visitor, from = app, options?: RequestOptions) =>
    delivered(await visitor.submit(await ask(visitor, options, from), "accept"));
  const nameIn = (answer: ReturnType<typeof readSaml>) => answer.all("NameID")[0]!.textContent;

  before(async () => {
    t = await portalVo();
    sso = `${t.audience}/saml/sso`;
    [app, strict] = [await add(), await add({ more: 'AuthnRequestsSigned="true"' })];
    ada = await signedIn(ADA, {
      statements: attributes({ mail: [ADA], displayName: ["Ada"], isMemberOf: ["/forged"] }),
    });
  });

  it("shows what it would release, and then signs that for the one request", async () => {
    const consent = await ask(ada, { attributes: { ID: "_mine" } });
    expect(consent.text).to.include("researcher").and.include(new URL(app.origin).host);
    const answer = delivered(await ada.submit(consent, "accept"));
    expect(answer).to.include({ to: app.consumer, relayState: "state", status: "Success" });
    expect(await answer.signedBy(t)).to.deep.equal(["Response", "Assertion"]);
    expect(answer.assertion)
      .to.include(`Recipient="${app.consumer}" InResponseTo="_mine"`)
      .and.include(`Audience>${app.entityId}<`);
    expect(answer.attributes).to.deep.equal({
      vo: [t.vo],
      role: ["external", "researcher"],
      id: [ADA],
      issuer: [north().entityId],
    });
    const [record] = (await t.operator.invoke("ListAuditRecords", { vo: t.vo, kind: "call" })).items;
    expect(record).to.include({ target: `${app.name}/SignOn`, outcome: "permit" });
    await t.refuses("issuer-untrusted", envelope(answer.assertion!));
  });

  it("brings someone who is not signed in back to the question", async () => {
    const visitor = new Visitor(t.server);
    const next = new URL((await ask(visitor)).url).searchParams.get("next")!;
    const id = await visitor.begin(north(), { next });
    expect((await visitor.finish(id, answerOf(north(), ADA, t.server.url, id))).text).to.include("It will be told");
  });

  const REQUESTS: [string, string, () => string][] = [
    [
      "from an unknown application",
      "is not registered",
      () => authn({}, { ...app, entityId: "https://other.example/sp" }),
    ],
    [
      "for an unknown consumer",
      "no such address",
      () => authn({ attributes: { AssertionConsumerServiceURL: `${app.consumer}/x` } }),
    ],
    [
      "for another's consumer",
      "no such address",
      () => authn({ attributes: { AssertionConsumerServiceURL: strict.consumer } }),
    ],
    ["for an unknown index", "no such address", () => authn({ attributes: { AssertionConsumerServiceIndex: "7" } })],
    [
      "for another binding",
      "no such address",
      () => authn({ attributes: { ProtocolBinding: `${BINDING}:HTTP-Artifact` } }),
    ],
    ["to another Destination", "not for", () => authn({ attributes: { Destination: "https://idp.example/" } })],
    ["that is old", "was made at", () => authn({ attributes: { IssueInstant: inMinutes(-30) } })],
    ["with an ID that is no name", "plain XML name", () => authn({ attributes: { ID: "&quot;" } })],
    ["with classes that no URL could hold", "are over", () => authn({ content: context("x".repeat(9000)) })],
    ["with an unknown Comparison", "not a Comparison", () => authn({ content: context("x", 'Comparison="any"') })],
    ["that should have been signed", "sign", () => authn({}, strict)],
  ];
  for (const [what, told, xml] of REQUESTS) {
    it(`sends nothing anywhere for a request ${what}`, async () => {
      for (const page of [await ada.open(`${sso}?${redirected(xml())}`), await ada.post(sso, posted(xml()))]) {
        expect(page.status).to.be.oneOf([400, 403]);
        expect(page.text.toLowerCase()).to.include(told.toLowerCase());
        expect(page.html).not.to.include("SAMLResponse");
      }
    });
  }

  it("checks every signature, in both bindings", async () => {
    for (const from of [app, strict]) {
      const both = async (signer = wiki(), options?: RequestOptions, sha1 = false) => [
        (await ada.open(`${sso}?${redirected(authn(options, from), signer, { sha1 })}`)).status,
        (await ada.post(sso, posted(signer.sign(authn(options, from), { sha1 })))).status,
      ];
      expect(await both()).to.deep.equal([200, 200]);
      expect(await both(impostor())).to.deep.equal([403, 403]);
      expect(await both(wiki(), {}, true)).to.deep.equal([403, 403]);
      expect(await both(wiki(), { attributes: { Destination: undefined } })).to.deep.equal([403, 403]);
    }
  });

  for (const [status, options] of [
    ["NoPassive", { attributes: { IsPassive: "true" } }],
    [
      "InvalidNameIDPolicy",
      { content: '<p:NameIDPolicy Format="urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"/>' },
    ],
    ["RequestUnsupported", { content: `<saml:Subject><saml:NameID>${MAX}</saml:NameID></saml:Subject>` }],
  ] as const) {
    it(`answers ${status} with no assertion`, async () => {
      expect(delivered(await ask(ada, options))).to.include({ status, assertion: undefined, to: app.consumer });
    });
  }

  it("tells the application nothing of someone who declines", async () => {
    const answer = delivered(await ada.submit(await ask(ada), "decline"));
    expect(answer).to.include({ status: "RequestDenied", assertion: undefined });
    expect(answer.xml).not.to.include(ADA);
  });

  it("meets ForceAuthn only with a login that is new, here and at home", async () => {
    const visitor = await signedIn(ADA);
    const digest = /name="digest" value="(.*?)"/.exec((await ask(visitor)).html)![1]!;
    const login = await ask(visitor, { attributes: { ForceAuthn: "true" } });
    expect(login.text).to.include("afresh");
    const next = new URL(login.url).searchParams.get("next")!;
    const token = /name="token" value="(.*?)"/.exec(login.html)![1]!;
    expect((await visitor.post(next, { do: "accept", token, digest })).text).to.include("afresh");
    for (const [minutes, told] of [
      [-60, "afresh"],
      [0, "It will be told"],
    ] as const) {
      const id = await visitor.begin(north(), { next, again: "yes" });
      const edit = (xml: string) => xml.replace(/AuthnInstant=".*?"/, `AuthnInstant="${inMinutes(minutes)}"`);
      expect((await visitor.finish(id, answerOf(north(), ADA, t.server.url, id, { edit }))).text).to.include(told);
    }
  });

  it("meets a requested kind of login only by name", async () => {
    const status = async (content: string) => (await ask(ada, { content })).status;
    expect(await status(context("PasswordProtectedTransport"))).to.equal(200);
    expect(await status(context("PasswordProtectedTransport", 'Comparison="better"'))).to.equal(403);
    expect(await status(context("Smartcard", 'Comparison="minimum"'))).to.equal(403);
  });

  it("decides again at the consent, and releases no more than was shown", async () => {
    const id = await addPerson(t);
    const visitor = await signedIn(id);
    const shown = await ask(visitor);
    await t.operator.invoke("UpdateMember", { vo: t.vo, id, roles: ["researcher"] });
    const again = await visitor.submit(shown, "accept");
    expect(again.text).to.include("has just changed").and.include("researcher");
    await t.operator.invoke("SuspendMember", { vo: t.vo, id, reason: "A private note" });
    const refused = await visitor.submit(again, "accept");
    expect(refused.text).to.include("member-suspended").and.not.include("A private note");
    expect(again.html + refused.html).not.to.include("SAMLResponse");
  });

  it("refuses strangers, those whom the policy denies, and logins that may not be passed on", async () => {
    const conditions = `${restriction(t.server.url)}<saml:ProxyRestriction Count="0"/>`;
    expect((await ask(await signedIn("eve@north.example"))).text).to.include("not-a-member");
    expect((await ask(await signedIn(MAX))).text).to.include("policy-denied");
    expect((await ask(await signedIn(ADA, { conditions }))).text).to.include("condition-refused");
  });

  it("gives each application its own lasting name, and only what is released to it", async () => {
    const [hidden, told] = [await add({ pseudonyms: true }), await add({ release: ["mail", "isMemberOf"] })];
    const [first, second, other] = [await signOn(ada, hidden), await signOn(ada, hidden), await signOn(ada, told)];
    expect(first.xml).not.to.match(/ada@|north\.example/);
    expect(nameIn(first)).to.equal(nameIn(second)).and.not.equal(nameIn(other));
    expect(other.attributes).to.have.keys("vo", "role", "id", "issuer", "mail");
    const content = '<p:NameIDPolicy Format="urn:oasis:names:tc:SAML:2.0:nameid-format:transient"/>';
    expect(nameIn(await signOn(ada, hidden, { content }))).not.to.equal(nameIn(first));
  });

  it("encrypts for an application that has a key for it", async () => {
    const answer = await signOn(ada, await add({ use: "encryption" }));
    expect(answer.xml).not.to.include(ADA);
    const plain = await promisify((xmlEncryption as unknown as Decrypter).decrypt)(answer.xml, {
      key: wiki().keys.key,
    });
    expect(await readSaml(plain).signedBy(t)).to.deep.equal(["Assertion"]);
  });

  it("counts a sign-on against a quota, and not the question", async () => {
    const limited = await add({ rule: '<vo:Quota calls="1" per="P1Y"/>' });
    const [first, second] = [await ask(ada, {}, limited), await ask(ada, {}, limited)];
    expect(delivered(await ada.submit(first, "accept")).status).to.equal("Success");
    expect((await ada.submit(second, "accept")).html).not.to.include("SAMLResponse");
  });

  it("sends nothing to a consumer that has left the metadata meanwhile", async () => {
    const moved = await add();
    const consent = await ask(ada, {}, moved);
    const samlMetadata = applicationMetadata(moved.entityId, `${moved.origin}/new`);
    await t.operator.invoke("RegisterService", { vo: t.vo, name: moved.name, samlMetadata });
    expect((await ada.submit(consent, "accept")).text).to.include("registration has changed");
  });

  describe("takes from a provider", () => {
    const HOST = "https://shared.example";
    const OWN = `${HOST}/library`;
    const register = (entityId: string, consumer: string) =>
      t.as(PAT).invoke("RegisterService", {
        vo: t.vo,
        name: "own",
        endpoint: `${OWN}/app`,
        samlMetadata: applicationMetadata(entityId, consumer),
      });
    before(() => t.operator.invoke("AllowEndpoint", { vo: t.vo, provider: "library", url: OWN }));

    for (const [what, entityId, consumer] of [
      ["a consumer at another host", `${OWN}/sp`, "https://other.example/acs"],
      ["a neighbour's consumer", `${OWN}/sp`, `${HOST}/museum/acs`],
      ["a neighbour's entityID", `${HOST}/museum/sp`, `${OWN}/acs`],
      ["an entityID that is anyone's to claim", "urn:example:sp", `${OWN}/acs`],
      ["an entityID that is an endpoint", `${OWN}/app`, `${OWN}/acs`],
      ["a consumer without TLS", `${OWN}/sp`, "http://shared.example/library/acs"],
    ] as const) {
      it(`no metadata with ${what}`, () => refusal(register(entityId, consumer), "endpoint-refused"));
    }

    it("metadata within its own addresses, whose entityID no other service can then have", async () => {
      await refusal(register(`${OWN}/sp`, "javascript:alert(1)"), "metadata-invalid");
      await refusal(register(app.entityId, `${OWN}/acs`), "conflict");
      await register(`${OWN}/sp`, `${OWN}/acs`);
      await refusal(
        t.operator.invoke("RegisterService", { vo: t.vo, name: "twin", endpoint: `${OWN}/sp` }),
        "endpoint-refused",
      );
      await refusal(
        t.as(MAX).invoke("RegisterService", { vo: t.vo, name: "own", samlMetadata: null }),
        "permission-denied",
      );
      await t.operator.invoke("DisallowEndpoint", { vo: t.vo, provider: "library", url: OWN });
      expect((await ask(ada, {}, { ...app, entityId: `${OWN}/sp` })).text).to.include("no longer allowed");
    });
  });

  it("sends no browser to another port of its own host, where its cookies would go", async () => {
    const { operator, stop } = await startServer({ publicUrl: "https://vo.example.org", trustProxy: "127.0.0.1" });
    await operator.invoke("CreateVo", { vo: "v" });
    const service = { vo: "v", name: "app", endpoint: "https://vo.example.org:8443/" };
    for (const more of [
      { guarded: true },
      { samlMetadata: applicationMetadata("urn:app", `${service.endpoint}acs`) },
    ]) {
      const error = await refusal(operator.invoke("RegisterService", { ...service, ...more }), "endpoint-refused");
      expect(error.message).to.include("host name");
    }
    await stop();
  });

  it("exports its applications so that applying them changes nothing", async () => {
    const other = await portalVo();
    const services = [
      { name: "docs", endpoint: "https://docs.example/", guarded: true },
      {
        name: "wiki",
        endpoint: "https://wiki.example/",
        samlMetadata: applicationMetadata("urn:wiki", "https://wiki.example/acs"),
      },
    ];
    await other.operator.invoke("ApplyVo", { vo: other.vo, services });
    const exported = await other.operator.invoke("ExportVo", { vo: other.vo });
    expect(exported.services).to.deep.include.members(services);
    expect((await other.operator.invoke("ApplyVo", exported)).changes).to.deep.equal([]);
  });
});
