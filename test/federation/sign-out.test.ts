import { expect } from "chai";
import { addPerson, posted, redirected, request, type RequestOptions } from "../support/applications.js";
import { envelope, refusal } from "../support/http.js";
import { answerOf, copyOf, inflated, isSignedIn, passwordVisitor, portalToken, Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { PASSWORD } from "../support/server.js";
import { encrypted, encryptionCertificate } from "../support/signed.js";
import { impostor, inMinutes, north, south } from "../support/tokens.js";

describe("the end of a session", () => {
  let t: PortalVo;
  before(async () => void (t = await portalVo()));

  const logout = (id: string, { content = "", attributes }: RequestOptions = {}, from = north()) =>
    request("LogoutRequest", from.entityId, `${t.server.url}/saml/logout`, {
      attributes,
      content: `<saml:NameID>${id}</saml:NameID>${content}`,
    });
  const tell = (query: string) => new Visitor(t.server).open(`/saml/logout?${query}`);

  it("holds on every node and for a copied cookie, and offers to sign out at home", async () => {
    const id = await addPerson(t);
    const visitor = await signedIn(id);
    const node = await t.server.node();
    const copy = copyOf(visitor, node);
    expect(await isSignedIn(copy)).to.equal(true);
    const page = await visitor.submit("/logout", "sign-out");
    expect(await isSignedIn(copy)).to.equal(false);
    const link = page.all("a").find((each) => each.textContent!.includes("institution"))!;
    expect(inflated(link.getAttribute("href")!))
      .to.include(`>${id}<`)
      .and.include("SessionIndex>index_");
    await node.stop();
  });

  it("comes when the institution said it would", async () => {
    const ends = inMinutes(3);
    const edit = (xml: string) => xml.replace("SessionIndex", `SessionNotOnOrAfter="${ends}" SessionIndex`);
    const token = await portalToken(await signedIn(await addPerson(t), { edit }), t.vo);
    expect(Date.parse(/NotOnOrAfter="(.*?)"/.exec(token)![1]!)).to.be.closeTo(Date.parse(ends), 1000);
  });

  it("cannot be put off in the database", async () => {
    const visitor = new Visitor(t.server);
    const id = await visitor.begin(north());
    const body = new URLSearchParams({
      SAMLResponse: btoa(answerOf(north(), "eve@north.example", t.server.url, id)),
      RelayState: id,
    });
    const cookie = [...visitor.cookies][0]!.join("=");
    const reply = await fetch(`${t.server.url}/saml/acs`, {
      method: "POST",
      body,
      headers: { cookie },
      redirect: "manual",
    });
    const [, name, secret] = /^(.*-session)=(.*?);/m.exec(reply.headers.getSetCookie().join("\n"))!;
    await t.server.sql("UPDATE web_session SET expires = expires + interval '1 year' WHERE session_index = $1", [
      `index${id}`,
    ]);
    visitor.cookies.set(name!, secret!);
    expect(await isSignedIn(visitor)).to.equal(false);
    expect(JSON.stringify(await t.server.sql("SELECT * FROM web_session"))).not.to.include(secret);
  });

  for (const [what, change] of [
    ["a new password", { password: `${PASSWORD}2` }],
    ["the account being disabled", { disabled: true }],
  ] as const) {
    it(`comes with ${what}, for its tokens too`, async () => {
      const { username } = await t.server.account();
      await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", roles: ["external"] });
      const visitor = await passwordVisitor(t.server, username, PASSWORD);
      const token = await portalToken(visitor, t.vo);
      await t.permits(envelope(token));
      await t.operator.invoke("UpdateAccount", { username, ...change });
      await t.refuses("token-cancelled", envelope(token));
      expect(await isSignedIn(visitor)).to.equal(false);
    });
  }

  it("is not needed for a suspension to stop its token", async () => {
    const id = await addPerson(t);
    const token = await portalToken(await signedIn(id), t.vo);
    await t.operator.invoke("SuspendMember", { vo: t.vo, id });
    await t.refuses("member-suspended", envelope(token));
  });

  it("is not outlived by an operator's link, which works once and only for an operator", async () => {
    const { username, client } = await t.server.account({ operator: true });
    const use = async (code: string) => {
      const visitor = new Visitor(t.server);
      await visitor.submit("/login/link", "link", { code });
      return isSignedIn(visitor);
    };
    const [{ link }, spare] = [await client.invoke("IssueSignInLink", {}), await client.invoke("IssueSignInLink", {})];
    expect([await use(link.slice(0, -9)), await use(link), await use(link)]).to.deep.equal([false, true, false]);
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local" });
    const token = await portalToken(await passwordVisitor(t.server, username, PASSWORD), t.vo);
    await refusal(t.server.client({ token }).invoke("IssueSignInLink", {}), "audience-mismatch");
    await t.operator.invoke("UpdateAccount", { username, operator: false });
    expect(await use(spare.link)).to.equal(false);
  });

  describe("at the institution's request", () => {
    it("ends the session that is named, or else all of that person's, in either binding", async () => {
      const id = await addPerson(t);
      const [first, second, other] = [new Visitor(t.server), await signedIn(id), await signedIn(await addPerson(t))];
      const began = await first.begin(north());
      await first.finish(began, answerOf(north(), id, t.server.url, began));
      const token = await portalToken(first, t.vo);
      const state = () => Promise.all([first, second, other].map(isSignedIn));

      const content = `<p:SessionIndex>index${began}</p:SessionIndex>`;
      const query = redirected(logout(id, { content, attributes: { ID: "_one" } }), north());
      const { location } = await tell(query);
      expect(location).to.include(`${north().entityId}/logout?`).and.include("RelayState=state&SigAlg");
      expect(inflated(location!, "SAMLResponse")).to.include('InResponseTo="_one"').and.include("Success");
      expect(await state()).to.deep.equal([false, true, true]);
      await t.refuses("token-cancelled", envelope(token));
      expect((await tell(query)).text).to.include("replayed");

      await new Visitor(t.server).post("/saml/logout", posted(north().sign(logout(id))));
      expect(await state()).to.deep.equal([false, false, true]);
    });

    it("takes an encrypted NameID, but only in a request that is signed", async () => {
      const id = await addPerson(t);
      const visitor = await signedIn(id);
      const name = `<saml:NameID>${id}</saml:NameID>`;
      const hidden = encrypted(name, await encryptionCertificate(t.server.url), "cbc").replaceAll(
        "EncryptedAssertion",
        "EncryptedID",
      );
      await tell(redirected(logout(id).replace(name, hidden)));
      expect(await isSignedIn(visitor)).to.equal(true);
      await tell(redirected(logout(id).replace(name, hidden), north()));
      expect(await isSignedIn(visitor)).to.equal(false);
    });

    const IGNORED: [string, number, (id: string) => string][] = [
      ["is not signed", 403, (id) => redirected(logout(id))],
      ["has another's signature", 403, (id) => redirected(logout(id), impostor())],
      ["is signed with SHA-1", 403, (id) => redirected(logout(id), north(), { sha1: true })],
      ["has another RelayState than was signed", 403, (id) => redirected(logout(id), north()).replace("=state", "=x")],
      ["has two messages", 400, (id) => `${redirected(logout(id))}&${redirected(logout("x"), north())}`],
      [
        "is for someone else",
        403,
        (id) => redirected(logout(id, { attributes: { Destination: "https://sp.example/" } }), north()),
      ],
      ["has no Destination", 403, (id) => redirected(logout(id, { attributes: { Destination: undefined } }), north())],
      ["is old", 403, (id) => redirected(logout(id, { attributes: { IssueInstant: inMinutes(-30) } }), north())],
      ["is another institution's", 303, (id) => redirected(logout(id, {}, south()), south())],
    ];
    for (const [what, status, query] of IGNORED) {
      it(`ends nothing if it ${what}`, async () => {
        const visitor = await signedIn("stays@north.example");
        const page = await tell(query("stays@north.example"));
        expect([page.status, await isSignedIn(visitor)], page.html).to.deep.equal([status, true]);
      });
    }
  });
});
