import { verify } from "node:crypto";
import { expect } from "chai";
import { envelope } from "../support/http.js";
import {
  answerOf,
  campusMetadata,
  copyOf,
  federate,
  inflated,
  isSignedIn,
  passwordVisitor,
  portalToken,
  Visitor,
} from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { PASSWORD, startServer } from "../support/server.js";
import { encrypted, encryptionCertificate } from "../support/signed.js";
import {
  attributes,
  Campus,
  impostor,
  inMinutes,
  north,
  restriction,
  signatureOf,
  south,
  west,
} from "../support/tokens.js";
import { ADA, BO, MAX, PAT } from "../support/vo.js";

describe("signing in through an institution", () => {
  let t: PortalVo;
  let site: string;
  before(async () => void (site = (t = await portalVo()).server.url));

  const good = (id: string) => answerOf(north(), ADA, site, id);
  const edited = (from: string | RegExp, to: string) => (id: string) =>
    answerOf(north(), ADA, site, id, { edit: (xml) => xml.replace(from, to) });
  const assertionIn = (answer: string) => /<saml:Assertion .*<\/saml:Assertion>/s.exec(answer)![0];

  it("sends a request that our published key has signed", async () => {
    const { location } = await new Visitor(t.server).open(`/login/start?at=${north().entityId}&again=yes`);
    expect(location).to.include(`${north().entityId}/sso?`);
    expect(inflated(location!))
      .to.include(`AssertionConsumerServiceURL="${site}/saml/acs"`)
      .and.include('ForceAuthn="true"');
    const [signed, signature] = new URL(location!).search.slice(1).split("&Signature=");
    const { certificate } = (await t.operator.invoke("ListKeys", {})).items.find(({ purpose }) => purpose === "a4c")!;
    expect(
      verify("sha256", Buffer.from(signed!), certificate!, Buffer.from(decodeURIComponent(signature!), "base64")),
    ).to.equal(true);
  });

  const REFUSED: [string, string, (id: string) => string][] = [
    ["to another request", "answers another request", () => good("_other")],
    ["whose unsigned part alone names the request", "does not answer", (id) => good("_other").replace("_other", id)],
    ["that no one asked for", "does not answer", edited(/ InResponseTo=".*?"/, "")],
    ["with another Destination", "Destination", (id) => good(id).replace("/saml/acs", "/saml/other")],
    ["with another Recipient of ours", "does not answer", edited("/saml/acs", "/soap/a4c")],
    ["with a Recipient elsewhere", "confirmation-failed", edited(/Recipient=".*?"/, 'Recipient="https://sp.example/"')],
    ["with no Recipient", "does not answer", edited(/Recipient=".*?"/, "")],
    ["whose confirmation has no end", "does not answer", edited(/ NotOnOrAfter=".*?"/, "")],
    [
      "for a VO's audience",
      "audience-mismatch",
      (id) => answerOf(north(), ADA, site, id, { conditions: restriction(t.audience) }),
    ],
    ["that has expired", "token-expired", (id) => answerOf(north(), ADA, site, id, { from: -60, until: -30 })],
    ["without an AuthnStatement", "AuthnStatement", edited(/<saml:AuthnStatement.*AuthnStatement>/, "")],
    [
      "whose session has ended",
      "has ended",
      edited("SessionIndex", `SessionNotOnOrAfter="${inMinutes(-1)}" SessionIndex`),
    ],
    ["that is not signed", "token-unsigned", (id) => good(id).replace(/<ds:Signature.*Signature>/s, "")],
    ["that was altered", "signature-invalid", (id) => good(id).replace(ADA, MAX)],
    ["under another key", "signature-invalid", (id) => answerOf(impostor(), ADA, site, id)],
    ["signed with SHA-1", "SHA-1", (id) => answerOf(north(), ADA, site, id, { sha1: true })],
    ["from another institution", "another institution", (id) => answerOf(south(), BO, site, id)],
    ["about another institution's user", "scope-refused", (id) => answerOf(north(), BO, site, id)],
    ["that reports a failure", "did not sign you in", (id) => good(id).replace("status:Success", "status:Responder")],
    ["that is a bare assertion", "not a SAML 2.0 Response", (id) => assertionIn(good(id))],
    ["with a second assertion", "token-", (id) => good(id).replace("</p:Status>", `$&${north().unsigned(MAX, site)}`)],
    [
      "that is our own token",
      "another institution",
      (id) => good(id).replace(/<saml:Assertion .*Assertion>/s, () => t.server.operatorToken),
    ],
  ];
  for (const [what, told, answer] of REFUSED) {
    it(`refuses an answer ${what}`, async () => {
      const visitor = new Visitor(t.server);
      const id = await visitor.begin(north());
      const page = await visitor.finish(id, answer(id));
      expect(page.status, page.text).to.be.oneOf([400, 403]);
      expect(page.text).to.include(told);
      expect(await isSignedIn(visitor)).to.equal(false);
    });
  }

  it("takes an answer only in the browser that asked, and once on all nodes", async () => {
    const [visitor, other] = [new Visitor(t.server), new Visitor(t.server)];
    const id = await visitor.begin(north());
    const answer = good(id);
    expect((await other.finish(id, answer)).text).to.include("did not begin");
    expect((await other.finish(await other.begin(north()), answer)).text).to.include("another request");
    const node = await t.server.node();
    const copies = [copyOf(visitor), copyOf(visitor, node)];
    await visitor.finish(id, answer);
    for (const copy of copies) expect((await copy.finish(id, answer)).text).to.include("replayed");
    expect(await isSignedIn(copyOf(visitor, node))).to.equal(true);
    await node.stop();
  });

  it("takes an encrypted assertion, if it is signed", async () => {
    const certificate = await encryptionCertificate(site);
    for (const isSigned of [true, false]) {
      const visitor = new Visitor(t.server);
      const id = await visitor.begin(north());
      const answer = good(id);
      const assertion = assertionIn(answer);
      const plain = isSigned ? assertion : assertion.replace(signatureOf(assertion), "");
      await visitor.finish(id, answer.replace(assertion, encrypted(plain, certificate)));
      expect(await isSignedIn(visitor)).to.equal(isSigned);
    }
  });

  it("lets no other site choose the institution, and keeps few sign-ins pending", async () => {
    const visitor = new Visitor(t.server);
    const start = `/login/start?at=${north().entityId}`;
    expect((await visitor.open(start, { headers: { "sec-fetch-site": "cross-site" } })).url).to.equal(`${site}/login`);
    const ada = await signedIn(ADA);
    for (const next of [start, start.replace("start", "%73tart"), `/.${start}`])
      expect((await ada.open(`/login?next=${encodeURIComponent(next)}`)).url).to.equal(`${site}/`);
    for (let tabs = 0; tabs < 5; tabs++) await visitor.begin(north());
    expect([...visitor.cookies.keys()].filter((name) => name.includes("request"))).to.have.length(3);
  });

  it("ends the session that it replaces, although the answer comes without its cookie", async () => {
    const { username } = await t.server.account();
    const visitor = await passwordVisitor(t.server, username, PASSWORD);
    const old = copyOf(visitor);
    const id = await visitor.begin(north());
    const body = new URLSearchParams({ SAMLResponse: Buffer.from(good(id)).toString("base64"), RelayState: id });
    const cookie = [...visitor.cookies].find(([name]) => name.endsWith(id))!.join("=");
    const reply = await fetch(`${site}/saml/acs`, { method: "POST", body, headers: { cookie }, redirect: "manual" });
    expect(reply.headers.getSetCookie().join("\n"))
      .to.match(/-session=\w*/)
      .and.match(/-identity=; Max-Age=0/);
    expect(await isSignedIn(old)).to.equal(false);
  });

  it("counts no issuer that only a VO trusts", async () => {
    const east = new Campus("east", impostor().keys);
    await t.operator.invoke("TrustMetadata", { vo: t.vo, name: "east", content: campusMetadata(east) });
    const visitor = new Visitor(t.server);
    expect((await visitor.open("/login?search=east")).text).to.include("No institution matches");
    expect((await visitor.open(`/login/start?at=${east.entityId}`)).status).to.equal(403);
    const other = await portalVo();
    const certificates = [north().keys.certificate, impostor().keys.certificate];
    await other.as(MAX).invoke("TrustIssuer", { vo: other.vo, entityId: north().entityId, certificates });
    const id = await visitor.begin(north());
    expect((await visitor.finish(id, answerOf(impostor(), ADA, site, id))).text).to.include("signature-invalid");
  });

  it("gives no provider's rights to someone whom a manager's rules rename", async () => {
    const other = await portalVo();
    await other.as(MAX).invoke("TrustIssuer", { vo: other.vo, ...west().spec, idAttribute: "mail" });
    const eve = await signedIn("eve@west.example", { statements: attributes({ mail: [PAT] }) });
    const token = await portalToken(eve, other.vo);
    expect((await t.server.client({ token }).invoke("GetMembership", { vo: other.vo })).providers).to.deep.equal([]);
  });

  it("ends a session and its tokens with the operator's trust, though the VO's own stands", async () => {
    const east = new Campus("far", south().keys);
    await federate(t.server, east);
    await t.operator.invoke("TrustIssuer", { vo: t.vo, ...east.spec });
    await t.operator.invoke("AddMember", {
      vo: t.vo,
      id: "cy@far.example",
      issuer: east.entityId,
      roles: ["external"],
    });
    const cy = await new Visitor(t.server).signIn(east, "cy@far.example");
    const token = await portalToken(cy, t.vo);
    await t.permits(envelope(token));
    await t.operator.invoke("DistrustMetadata", { name: east.scope });
    await t.refuses("issuer-untrusted", envelope(token));
    expect(await isSignedIn(cy)).to.equal(false);
  });

  it("finds one among thousands by any of its names, and remembers it", async () => {
    const server = await startServer();
    const entity = (name: string, shown: string) => campusMetadata(new Campus(name, north().keys), shown);
    const zurich = entity("uzh", 'University of Zurich</DisplayName><DisplayName xml:lang="de">Universität Zürich');
    const many = Array.from({ length: 2000 }, (_, at) => entity(`c${at}`, `College ${at}`));
    const all = [zurich, entity("todai", "東京大学"), entity("odd", "&lt;b&gt;100% École"), ...many].join("");
    const content = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">${all}</EntitiesDescriptor>`;
    await server.operator.invoke("TrustMetadata", { name: "all", content });
    const visitor = new Visitor(server);
    const found = async (search: string) =>
      (await visitor.open(`/login?${new URLSearchParams({ search })}`)).all("li").map((item) => item.textContent!);
    for (const [search, name] of [
      ["zurich universitat", "University of Zurich"],
      ["ZÜRICH", "University of Zurich"],
      ["uzh.example", "University of Zurich"],
      ["東京", "東京大学"],
      ["ecole", "<b>100% École"],
      ["%", "<b>100% École"],
      ["college 1999", "College 1999"],
    ] as const) {
      const [first, second] = await found(search);
      expect([first?.startsWith(name), second], search).to.deep.equal([true, undefined]);
    }
    expect(await found("college")).to.have.length(12);
    await visitor.signIn(new Campus("uzh", north().keys), "ada@uzh.example");
    await visitor.submit("/", "sign-out");
    expect((await visitor.open("/login")).text).to.include("Continue with University of Zurich");
    await server.stop();
  });
});
