import { expect } from "chai";
import { addApplication, addPerson, type Application } from "../support/applications.js";
import { refusal } from "../support/http.js";
import { copyOf, isSignedIn, Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { attributes } from "../support/tokens.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

describe("the Guard", () => {
  let t: PortalVo;
  let app: Application;

  const add = (settings = {}, rule = role("external")) =>
    addApplication(t, rule, () => ({ guarded: true, ...settings }));

  /** The browser at the application's host, as the web server passes it on. */
  function at({ name }: Application, jar = new Visitor(t.server)) {
    const open = (route: string, headers = {}) =>
      jar.open(`/vo/${t.vo}/guard/${name}/${route}`, { headers: { "x-original-method": "GET", ...headers } });
    return {
      jar,
      open,
      status: async (headers = {}) => (await open("check", headers)).status,
      async consent(portal: Visitor, uri = "/app/a?b=c") {
        // The portal is another host, and has cookies of its own.
        const login = await open("start", { "x-original-uri": uri });
        return portal.open(new URL(login.url).searchParams.get("next")!);
      },
      async ticket(portal: Visitor, uri?: string) {
        return new URL((await portal.submit(await this.consent(portal, uri), "accept")).location!);
      },
      async enter(portal: Visitor, uri?: string) {
        return open(`return${(await this.ticket(portal, uri)).search}`);
      },
    };
  }

  async function entered(id: string, application = app) {
    const [portal, browser] = [await signedIn(id), at(application)];
    await browser.enter(portal);
    expect(await browser.status()).to.equal(204);
    return { portal, ...browser };
  }

  before(async () => {
    t = await portalVo();
    app = await add({ release: ["displayName"], provider: "library" });
    await t.operator.invoke("AttachPolicy", {
      vo: t.vo,
      at: `${app.name}/Write`,
      document: policy(role("researcher")),
    });
  });

  it("takes a member through the consent and back, and then gives the application its headers", async () => {
    const browser = at(app);
    expect(await browser.status({ "guildhall-id": "forged" })).to.equal(401);
    const name = "Adá, \r\nGuildhall-Roles: dean&x=y";
    const statements = attributes({ displayName: ["Adá, &#13;&#10;Guildhall-Roles: dean&amp;x=y"], mail: [ADA] });
    const ticket = await browser.ticket(await signedIn(ADA, { statements }));
    expect(ticket.href).to.include(`${app.endpoint}.guildhall/return?`);
    const back = await browser.open(`return${ticket.search}`);
    expect(back.location).to.equal(`${app.origin}/app/a?b=c`);
    expect(back.headers.get("set-cookie")).to.match(/^__Host-[^;]*; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
    const { headers } = await browser.open("check");
    expect(headers.get("guildhall-roles")).to.equal("external,researcher");
    const told = new URLSearchParams(headers.get("guildhall-attributes")!);
    expect([told.get("displayName"), told.get("mail")]).to.deep.equal([name, null]);
    const idAt = async (application: Application) =>
      (await (await entered(ADA, application)).open("check")).headers.get("guildhall-id");
    expect(headers.get("guildhall-id"))
      .to.equal(await idAt(app))
      .and.not.equal(await idAt(await add()));
  });

  it("judges every method that is not safe as Write, and none that it is not told", async () => {
    const bo = await entered(BO);
    const statuses = { HEAD: 204, OPTIONS: 204, POST: 403, DELETE: 403, PROPPATCH: 403, get: 403, "": 400 };
    for (const [method, status] of Object.entries(statuses))
      expect(await bo.status({ "x-original-method": method }), method).to.equal(status);
    expect((await bo.open("refused", { "x-original-method": "PUT" })).text).to.include("needs the role researcher");
  });

  it("takes a ticket once, in the browser that began, at that application", async () => {
    const [browser, other] = [at(app), at(app)];
    const route = `return${(await browser.ticket(await signedIn(ADA))).search}`;
    expect((await other.open(route)).status).to.equal(403);
    await other.open("start");
    expect((await other.open(route)).status).to.equal(403);
    expect((await at(await add(), browser.jar).open(route)).status).to.equal(403);
    expect([(await browser.open(route)).status, (await browser.open(route)).status]).to.deep.equal([303, 403]);
    expect(await other.status()).to.equal(401);
  });

  it("returns only to the application's own host", async () => {
    const ada = await signedIn(ADA);
    for (const uri of ["//evil.example/", "https://evil.example/", "@evil.example", "/\\evil.example", ""])
      expect((await at(app).enter(ada, uri)).location, uri).to.equal(app.endpoint);
  });

  it("gives a pass that is good for nothing else", async () => {
    const ada = await entered(ADA);
    const pass = [...ada.jar.cookies].find(([name]) => name.includes("pass"))![1];
    const elsewhere = await entered(BO, await add());
    for (const jar of [elsewhere.jar, ada.portal]) for (const name of jar.cookies.keys()) jar.cookies.set(name, pass);
    expect([await elsewhere.status(), await isSignedIn(ada.portal)]).to.deep.equal([401, false]);
    expect(await at(app, copyOf(await signedIn(ADA))).status()).to.equal(401);
  });

  const ENDS: [string, number, (id: string, name: string, portal: Visitor) => Promise<unknown>][] = [
    ["a sign-out", 401, (_id, _name, portal) => portal.submit("/", "sign-out")],
    ["a suspension", 403, (id) => t.operator.invoke("SuspendMember", { vo: t.vo, id })],
    ["the loss of a role", 403, (id) => t.operator.invoke("UpdateMember", { vo: t.vo, id, roles: [] })],
    ["a ban", 403, (id) => t.as(PAT).invoke("BanMember", { vo: t.vo, provider: "library", id, reason: "x" })],
    ["the service's suspension", 403, (_id, name) => t.as(MAX).invoke("SuspendService", { vo: t.vo, name })],
    [
      "a wider release",
      401,
      (_id, name) => t.operator.invoke("RegisterService", { vo: t.vo, name, release: ["mail"] }),
    ],
    [
      "the end of guarding",
      403,
      (_id, name) => t.operator.invoke("RegisterService", { vo: t.vo, name, guarded: false }),
    ],
  ];
  for (const [what, status, change] of ENDS) {
    it(`refuses the next request after ${what}`, async () => {
      const [id, own] = [await addPerson(t), await add({ provider: "library" })];
      const browser = await entered(id, own);
      await change(id, own.name, browser.portal);
      expect(await browser.status()).to.equal(status);
    });
  }

  it("gives no ticket to someone who is refused, or who declines", async () => {
    expect((await at(app).consent(await signedIn(MAX))).text).to.include("policy-denied");
    const ada = await signedIn(ADA);
    expect((await ada.submit(await at(app).consent(ada), "decline")).text).to.include("Nothing was released");
  });

  it("never takes the web server's address for the client's", async () => {
    const browser = at(await add({}, '<vo:Network cidr="127.0.0.0/8"/>'));
    await browser.enter(await signedIn(ADA));
    for (const [address, status] of Object.entries({ "127.0.0.1": 204, "192.0.2.1": 403, "": 403, junk: 403 }))
      expect(await browser.status({ "x-original-address": address }), address).to.equal(status);
  });

  it("lets no manager take over the name by which a provider's web server asks", async () => {
    const own = await add({ provider: "library" });
    const service = { vo: t.vo, name: own.name };
    const expected = { "x-guard-endpoint": own.endpoint };
    expect(await (await entered(ADA, own)).status(expected)).to.equal(204);
    await refusal(t.as(MAX).invoke("RemoveService", service), "permission-denied");

    await t.as(PAT).invoke("RemoveService", service);
    await t.operator.invoke("AllowEndpoint", { vo: t.vo, url: "https://managers.example/" });
    await t.as(MAX).invoke("RegisterService", { ...service, endpoint: "https://managers.example/", guarded: true });
    await t.as(MAX).invoke("AttachPolicy", { vo: t.vo, at: own.name, document: policy(role("external")) });
    expect(await (await entered(BO, own)).status(expected)).to.equal(403);
  });

  it("guards only web applications under https", async () => {
    expect(await at({ ...app, name: "search" }).status()).to.equal(403);
    for (const endpoint of ["http://docs.example/", "https://docs.example/?a=b"])
      await refusal(add({ endpoint }), "endpoint-refused");
  });
});
