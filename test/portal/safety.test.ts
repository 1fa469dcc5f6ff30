import { deflateRawSync } from "node:zlib";
import { expect } from "chai";
import { posted, request } from "../support/applications.js";
import { answerOf, copyOf, federate, isSignedIn, type Page, passwordVisitor, Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { PASSWORD, startServer, type TestServer } from "../support/server.js";
import { attributes, north } from "../support/tokens.js";
import { ADA, BO } from "../support/vo.js";

const tokenOn = ({ html }: Page) => /name="token" value="(.*?)"/.exec(html)![1]!;

describe("the portal's safety", () => {
  let t: PortalVo;
  before(async () => void (t = await portalVo()));

  it("takes a form only with its session's token, and from its own site", async () => {
    const ada = await signedIn(ADA);
    const [own, others] = [tokenOn(await ada.open("/")), tokenOn(await (await signedIn(BO)).open("/"))];
    for (const [token, site] of [
      ["", "same-origin"],
      [others, "same-origin"],
      [own, "cross-site"],
      [own, "same-site"],
    ] as const)
      expect((await ada.post("/logout", { do: "sign-out", token }, { "sec-fetch-site": site })).status).to.equal(403);
    await ada.open(`/logout?do=sign-out&token=${own}`);
    expect((await ada.post("/logout", { do: "constructor", token: own })).status).to.equal(400);
    expect(await isSignedIn(ada)).to.equal(true);
  });

  it("lets no one be signed in by another's form, or under a cookie that was planted", async () => {
    const { username } = await t.server.account();
    const token = tokenOn(await new Visitor(t.server).open("/login"));
    const victim = new Visitor(t.server);
    expect((await victim.post("/login", { do: "password", token, username, password: PASSWORD })).status).to.equal(403);
    const planter = await signedIn(BO);
    const planted = copyOf(planter);
    await planted.submit("/login?again=yes", "password", { username, password: PASSWORD });
    expect([await isSignedIn(planted), await isSignedIn(planter)]).to.deep.equal([true, false]);
  });

  it("sends every page under a strict policy, and for no cache", async () => {
    const ada = await signedIn(ADA);
    for (const path of ["/", t.pages, "/account", "/login?again=yes", "/portal/absent", "/consent"]) {
      const { headers, html } = await ada.open(path);
      expect(headers.get("content-security-policy"), path)
        .to.match(/^default-src 'none'.*frame-ancestors 'none'; form-action 'self'$/)
        .and.not.match(/unsafe|\*|http/);
      expect([headers.get("cache-control"), headers.get("x-content-type-options")]).to.deep.equal([
        "no-store",
        "nosniff",
      ]);
      expect(html).not.to.match(/ style=|<style|<script>| on\w+=/);
    }
  });

  it("follows `next` only to its own pages", async () => {
    const ada = await signedIn(ADA);
    const after = async (next: string) => (await ada.open(`/login?${new URLSearchParams({ next })}`)).url;
    expect(await after("/account?a=/../b")).to.equal(`${t.server.url}/account?a=/../b`);
    for (const next of [
      "//evil.example",
      "/\\evil.example",
      "https://evil.example",
      "@evil.example",
      ".evil.example",
      "/\t/evil.example",
      "/a\r\nb: c",
      "/../account",
      "/%2E%2e/account",
      "/é",
    ])
      expect(await after(next), next).to.equal(`${t.server.url}/`);
  });

  it("keeps an institution's text as text", async () => {
    const text = `"'><img src=x>`;
    const escaped = text.replace("<", "&lt;");
    const page = await (
      await signedIn(`${escaped}@north.example`, { statements: attributes({ mail: [escaped] }) })
    ).open("/account");
    expect(page.text).to.include(`${text}@north.example`);
    expect(page.all("img")).to.have.length(0);
  });

  it("refuses odd input clearly, from strangers and from members", async () => {
    const sso = `/vo/${t.vo}/saml/sso`;
    const bomb = encodeURIComponent(deflateRawSync(Buffer.alloc(4_000_000)).toString("base64"));
    for (const visitor of [new Visitor(t.server), await signedIn(ADA)]) {
      const token = tokenOn(await visitor.open("/login?again=yes"));
      const pages = [
        await visitor.open(`${sso}?SAMLRequest=${bomb}`),
        await visitor.post("/saml/acs", { SAMLResponse: "A".repeat(600_000) }),
        await visitor.open("/saml/acs", { method: "POST", body: "a&".repeat(6000) }),
        await visitor.open("/saml/acs", {
          method: "POST",
          body: "x",
          headers: { "content-type": "multipart/form-data" },
        }),
        await visitor.open("/saml/acs", { method: "POST" }),
      ];
      for (const odd of ["\0", "\uffff", "é".repeat(1200), "%", "a\r\nb"]) {
        const text = encodeURIComponent(odd);
        for (const path of [
          "/login/start?at=",
          "/login?again=1&search=",
          "/consent?request=",
          `${sso}?SAMLRequest=`,
          "/saml/logout?SAMLRequest=",
          `${t.pages}/calls?after=`,
          `${t.pages}/calls?outcome=`,
          `${t.pages}/token?service=`,
          "/?after=",
          `/vo/${t.vo}/guard/search/return?ticket=`,
        ])
          pages.push(await visitor.open(path + text));
        pages.push(
          await visitor.post("/login", { do: "password", token, username: odd, password: odd }),
          await visitor.post("/login/link", { do: "link", token, code: odd }),
          await visitor.post("/account", { do: "identity", token, key: odd }),
          await visitor.post(`${t.pages}/token`, { do: "issue", token, service: odd }),
          await visitor.post(sso, posted(request("AuthnRequest", odd, sso))),
          await visitor.post(
            "/saml/logout",
            posted(request("LogoutRequest", odd, sso, { content: "<saml:NameID>a</saml:NameID>" })),
          ),
          await visitor.post("/saml/acs", { ...posted("<a/>"), RelayState: odd }),
        );
        for (const name of ["session", "identity", "home", "flash"]) {
          const copy = copyOf(visitor);
          copy.cookies.set([...copy.cookies.keys()][0]!.replace(/[a-z]+$/, name), text);
          pages.push(await copy.open("/login"));
        }
      }
      expect(pages.filter(({ status }) => status >= 500).map(({ url, text }) => `${url} ${text}`)).to.deep.equal([]);
      expect(pages.slice(0, 5).filter(({ status }) => status < 400)).to.deep.equal([]);
    }
  });

  describe("at a public URL with https and a path", () => {
    const URL = "https://vo.example.org/hall";
    let server: TestServer;
    before(async () => {
      server = await startServer({ publicUrl: URL, trustProxy: "127.0.0.1" });
      await federate(server, north());
    });
    after(() => server.stop());

    it("sets only cookies that no script reads and no other host can set", async () => {
      const visitor = new Visitor(server);
      const start = await visitor.open(`${URL}/login/start?at=${north().entityId}`);
      expect(start.headers.get("set-cookie")).to.match(/^__Host-.*; Path=\/; HttpOnly; Secure; SameSite=None$/);
      const id = await visitor.begin(north());
      const body = new URLSearchParams({ SAMLResponse: btoa(answerOf(north(), ADA, URL, id)), RelayState: id });
      const cookie = [...visitor.cookies].map((pair) => pair.join("=")).join("; ");
      const { headers } = await fetch(`${server.address}/saml/acs`, {
        method: "POST",
        body,
        headers: { cookie },
        redirect: "manual",
      });
      expect(headers.get("location")).to.equal(`${URL}/`);
      expect(headers.getSetCookie().join()).to.include("-session=");
      for (const line of headers.getSetCookie())
        expect(line).to.match(/^__Host-.*; Path=\/; HttpOnly; Secure; SameSite=Lax$/);
    });

    it("keeps every link, form and asset under that path", async () => {
      const visitor = await passwordVisitor(server, (await server.account()).username, PASSWORD);
      expect(await isSignedIn(visitor)).to.equal(true);
      for (const path of ["/", "/account", "/login?again=yes", "/portal/absent"]) {
        const targets = [...(await visitor.open(URL + path)).html.matchAll(/(?:href|action|src)="([^#].*?)"/g)];
        expect(targets.length).to.be.above(3);
        for (const [, target] of targets) expect(target).to.match(/^\/hall\//);
      }
    });
  });
});
