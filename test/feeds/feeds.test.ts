import { expect } from "chai";
import { Agent, fetch } from "undici";
import { DECISION_HEADER } from "../../src/contracts/headers.js";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, refusal } from "../support/http.js";
import { type Issued, makeCa } from "../support/pki.js";
import { startServer, type TestServer } from "../support/server.js";
import { makeKey } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, type TestVo } from "../support/vo.js";

const KIM = "CN=Kim,O=Grid";
const ZOE = "CN=Zoë & Co,O=North\\, Hill";
const HOST = "CN=host/ce.example.org,O=Grid";
const VOMS = "http://glite.org/wsdl/services/org.glite.security.voms.service.compatibility";

interface Listing {
  totalResults: number;
  Resources: Record<string, string>[];
}

describe("feeds", () => {
  const ca = makeCa("CN=Grid CA");
  const serverKey = makeKey("server", { ip: "127.0.0.1" });
  let server: TestServer;
  let shared: Awaited<ReturnType<typeof withFeeds>>;

  async function request(path: string, token?: string, more: { client?: Issued; method?: string; body?: string } = {}) {
    const { client, ...init } = more;
    const dispatcher = new Agent({
      connect: { ca: serverKey.certificate, cert: client?.certificate, key: client?.key },
    });
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(init.body && { "content-type": "text/xml" }),
    };
    const response = await fetch(server.address + path, { dispatcher, headers, ...init });
    const text = await response.text();
    await dispatcher.close();
    return { status: response.status, text, decisionId: response.headers.get(DECISION_HEADER) };
  }

  async function withFeeds(t: TestVo) {
    const { vo, operator } = t;
    await operator.invoke("TrustIssuer", { vo, entityId: "grid", authorities: [ca.certificate] });
    const add = (id: string, more = {}) => operator.invoke("AddMember", { vo, id, issuer: "grid", ...more });
    await add(KIM, { name: "Kim Lee", email: "Kim@Grid.example", roles: ["researcher"], groups: ["physics/higgs"] });
    await add(ZOE, { roles: ["external"], groups: ["physics"] });
    const { id, token } = await t.as(PAT).invoke("IssueFeedToken", { vo, provider: "library" });
    const vomsPath = `/voms/${vo}/services/VOMSCompatibility`;
    const paths = [`/vo/${vo}/grid-mapfile`, `${vomsPath}?method=getGridmapUsers`, `/vo/${vo}/scim/v2/Users`] as const;
    const scim = async <T = Listing>(path: string) =>
      JSON.parse((await request(`/vo/${vo}/scim/v2/${path}`, token)).text) as T;
    const namesIn = (text: string) => [...text.matchAll(/"soapenc:string">([^<]*)/g)].map(([, dn]) => dn);
    return {
      ...t,
      add,
      credential: { id, token },
      vomsPath,
      paths,
      scim,
      namesIn,
      map: async (query = "") =>
        (await request(`${paths[0]}?prefix=pool${query}`, token)).text.split("\n").slice(0, -1),
      voms: async (query = "") => namesIn((await request(paths[1] + query, token)).text),
      users: async (query = "") => (await scim(`Users?${query}`)).Resources.map(({ userName }) => userName),
    };
  }

  before(async () => {
    const file = filesIn(serverKey);
    server = await startServer({ tlsCert: file("certificate"), tlsKey: file("key") });
    shared = await withFeeds(await makeVo(server));
  });

  describe("credentials", () => {
    const statuses = async (token?: string, client?: Issued) =>
      Promise.all(shared.paths.map(async (path) => (await request(path, token, { client })).status));
    const [OK, UNKNOWN, DENIED] = [
      [200, 200, 200],
      [401, 500, 401],
      [403, 500, 403],
    ];

    it("takes only a current token of the same VO", async () => {
      const { vo, operator } = shared;
      const foreign = await operator.invoke("IssueFeedToken", { vo: (await makeVo(server)).vo });
      const [revoked, expired] = [
        await operator.invoke("IssueFeedToken", { vo }),
        await operator.invoke("IssueFeedToken", { vo }),
      ];
      expect(await statuses(revoked.token)).to.deep.equal(OK);
      await server.sql("UPDATE feed_credential SET expires = now() WHERE id = $1", [expired.id]);
      await operator.invoke("RevokeFeedCredential", { vo, id: revoked.id });
      for (const token of [undefined, "guess", foreign.token, revoked.token, expired.token])
        expect(await statuses(token)).to.deep.equal(UNKNOWN);
    });

    it("takes a certificate only while it is allowed, and only from its authority", async () => {
      const { vo } = shared;
      const host = ca.issue(HOST);
      const allow = () =>
        shared
          .as(PAT)
          .invoke("AllowFeedCertificate", { vo, provider: "library", subject: "/O=Grid/CN=host/ce.example.org" });
      expect(await statuses(undefined, host)).to.deep.equal(DENIED);
      const { id } = await allow();
      await refusal(allow(), "conflict");
      expect(await statuses(undefined, host)).to.deep.equal(OK);
      expect(await statuses(undefined, ca.issue(KIM))).to.deep.equal(DENIED);
      expect(await statuses(undefined, ca.issue(HOST, { expired: true }))).to.deep.equal(UNKNOWN);
      expect(await statuses(undefined, makeCa("CN=Grid CA").issue(HOST))).to.deep.equal(UNKNOWN);
      await shared.as(MAX).invoke("RevokeFeedCredential", { vo, id });
      expect(await statuses(undefined, host)).to.deep.equal(DENIED);
    });

    it("keeps a provider to its own", async () => {
      const { vo, credential } = shared;
      const pat = shared.as(PAT);
      const { id } = await shared.as(MAX).invoke("IssueFeedToken", { vo, provider: "museum" });
      await refusal(pat.invoke("IssueFeedToken", { vo }), "permission-denied");
      await refusal(pat.invoke("IssueFeedToken", { vo, provider: "museum" }), "permission-denied");
      await refusal(pat.invoke("RevokeFeedCredential", { vo, id }), "permission-denied");
      expect((await pat.invoke("ListFeedCredentials", { vo })).items.map((each) => each.id)).to.deep.equal([
        credential.id,
      ]);
    });

    it("records every read and refusal, and stores no token", async () => {
      const { paths, credential } = shared;
      const recordOf = async (token: string) =>
        server.sql("SELECT action, outcome, actor_id FROM audit_record WHERE id = $1", [
          (await request(paths[0], token)).decisionId,
        ]);
      expect(await recordOf(credential.token)).to.deep.equal([
        { action: "ReadGridMapfile", outcome: "permit", actor_id: credential.id },
      ]);
      expect(await recordOf("guess")).to.deep.equal([{ action: "ReadGridMapfile", outcome: "deny", actor_id: null }]);
      for (const table of ["audit_record", "feed_credential"])
        expect(JSON.stringify(await server.sql(`SELECT * FROM ${table}`))).not.to.include(credential.token);
    });

    it("is managed by the command", async () => {
      const feeds = async (...args: string[]) =>
        (await guildhall(["feeds", ...args, "--vo", shared.vo, "--data", server.dataFolder])).stdout;
      const { id, token } = JSON.parse(await feeds("token", "--json")) as { id: string; token: string };
      expect(await statuses(token)).to.deep.equal(OK);
      await feeds("allow", "/O=Grid/CN=se.example.org");
      expect(await feeds("list"))
        .to.include(id)
        .and.include("CN=se.example.org,O=Grid");
      await feeds("revoke", id);
      expect(await statuses(token)).to.deep.equal(UNKNOWN);
    });
  });

  describe("standing", () => {
    it("drops the suspended and the expired from all three at once", async () => {
      const t = await withFeeds(await makeVo(server));
      const { vo, operator } = t;
      await operator.invoke("SuspendMember", { vo, id: KIM, reason: "Lost key" });
      await operator.invoke("UpdateMember", { vo, id: ZOE, expires: new Date(Date.now() - 1000) });
      expect([await t.map(), await t.voms(), await t.users()]).to.deep.equal([[], [], [ADA, BO, MAX, PAT]]);
      expect((await t.scim("Groups")).totalResults).to.equal(0);
      await operator.invoke("RestoreMember", { vo, id: KIM });
      expect(await t.voms()).to.deep.equal(["/O=Grid/CN=Kim"]);
    });

    it("follows grants, the usage policy and a provider's bans", async () => {
      const t = await makeVo();
      const { vo, operator } = t;
      const { token } = await operator.invoke("IssueFeedToken", { vo, provider: "library" });
      const researchers = async () => {
        const reply = await fetch(`${t.audience}/scim/v2/Users`, { headers: { authorization: `Bearer ${token}` } });
        const { Resources = [] } = (await reply.json()) as { Resources?: { userName: string }[] };
        return Resources.filter((user) => JSON.stringify(user).includes("researcher")).map(({ userName }) => userName);
      };
      await operator.invoke("AddGrant", { vo, member: BO, kind: "role", name: "researcher" });
      expect(await researchers()).to.deep.equal([ADA, BO]);
      await operator.invoke("BanMember", { vo, provider: "library", id: ADA, reason: "Misuse" });
      expect(await researchers()).to.deep.equal([BO]);
      await operator.invoke("PublishUsagePolicy", { vo, text: "Be kind.", days: 0 });
      expect(await researchers()).to.deep.equal([]);
    });

    it("keeps a ban under another authority or case, and drops a distrusted issuer's members", async () => {
      const t = await withFeeds(await makeVo(server));
      const { vo, operator } = t;
      await operator.invoke("BanMember", { vo, provider: "library", id: KIM, reason: "Misuse" });
      await operator.invoke("RemoveMember", { vo, id: KIM });
      await operator.invoke("TrustIssuer", { vo, entityId: "other", authorities: [makeCa("CN=Other").certificate] });
      await t.add(KIM.replace("Kim", "KIM"), { issuer: "other" });
      expect(await t.map("&provider=library")).to.have.length(1);
      expect((await request(`${t.paths[0]}?provider=atlas`, t.credential.token)).status).to.equal(403);
      await operator.invoke("DistrustIssuer", { vo, entityId: "grid" });
      expect(await t.users())
        .to.include(ADA)
        .and.not.include(ZOE);
    });

    it("follows a suspension to an account's other identities", async () => {
      const t = await withFeeds(await makeVo(server));
      const identities = ["one", "two"];
      await server.account({ identities });
      for (const id of identities) await t.add(id, { issuer: "local" });
      expect(await t.users()).to.include.members(identities);
      await t.operator.invoke("SuspendMember", { vo: t.vo, id: "one", reason: "Abuse" });
      expect(await t.users())
        .not.to.include("one")
        .and.not.include("two");
    });

    it("goes past the first thousand members", async () => {
      const t = await withFeeds(await makeVo(server));
      const members = Array.from({ length: 1100 }, (_, n) => ({ id: `CN=u${n}`, issuer: "grid" }));
      await t.operator.invoke("ApplyVo", { vo: t.vo, members });
      const [first, ...others] = await Promise.all([t.map(), t.map(), t.map()]);
      expect(others).to.deep.equal([first, first]);
      expect(new Set(first.map((line) => line.split(" ").at(-1))).size).to.equal(1102);
      expect(await t.scim("Users?count=5000")).to.include({ totalResults: 1106, itemsPerPage: 1000 });
    });
  });

  describe("the grid-mapfile", () => {
    const LINES = ['"/O=Grid/CN=Kim" pool001', '"/O=North, Hill/CN=Zo\\xC3\\xAB & Co" pool002'];

    it("lists the holders of certificates, by container", async () => {
      expect(await shared.map()).to.deep.equal(LINES);
      expect(await shared.map(`&container=/${shared.vo}/physics/higgs&digits=5`)).to.deep.equal([
        '"/O=Grid/CN=Kim" pool00001',
      ]);
    });

    it("never gives an account to a second person, even in a VO that is made again", async () => {
      const t = await withFeeds(await makeVo(server));
      const { vo, operator } = t;
      await t.map();
      await operator.invoke("RemoveMember", { vo, id: ZOE });
      await t.add("CN=Al");
      expect(await t.map()).to.deep.equal(['"/CN=Al" pool003', LINES[0]]);
      await t.add(ZOE);
      expect(await t.map()).to.include(LINES[1]);

      await operator.invoke("DeleteVo", { vo });
      const issuers = [{ entityId: "grid", authorities: [ca.certificate] }];
      await operator.invoke("ApplyVo", { vo, issuers, members: [{ id: KIM, issuer: "grid" }] });
      const { token } = await operator.invoke("IssueFeedToken", { vo });
      expect((await request(t.paths[0], token)).text).to.match(new RegExp(`^"/O=Grid/CN=Kim" ${vo}_?004\n$`));
    });

    it("leaves out names that could be taken for another's", async () => {
      const t = await withFeeds(await makeVo(server));
      await t.operator.invoke("TrustIssuer", {
        vo: t.vo,
        entityId: "other",
        authorities: [makeCa("CN=B").certificate],
      });
      await t.add(ZOE, { issuer: "other" });
      await t.add("CN=Local,O=Grid", { issuer: "local" });
      for (const id of ["O=Grid/CN=Lee", "CN=a\\0Ab", 'CN=a\\" root']) await t.add(id);
      expect(await t.map()).to.deep.equal([
        "# Members left out, because their names would be ambiguous here: 4",
        LINES[0],
        '"/CN=a\\" root" pool002',
      ]);
      expect(await t.voms()).to.deep.equal(["/O=Grid/CN=Kim"]);
    });

    it("refuses a parameter that it cannot honour", async () => {
      const { paths, vo, credential } = shared;
      for (const query of [
        "contaner=/x",
        "container=",
        "container=/other",
        "prefix=a1",
        "prefix=a,root",
        "digits=0",
        "digits=3&digits=4",
        "container=%00",
      ])
        expect((await request(`${paths[0]}?${query}`, credential.token)).status, query).to.equal(400);
      expect((await request(`${paths[0]}?container=/${vo}/Role=absent`, credential.token)).status).to.equal(404);
    });
  });

  describe("getGridmapUsers", () => {
    const BOTH = ["/O=Grid/CN=Kim", "/O=North, Hill/CN=Zo&#235; &amp; Co"];
    const call = (parts: string) => envelope("", `<v:getGridmapUsers xmlns:v="${VOMS}">${parts}</v:getGridmapUsers>`);
    const post = (body: string) => request(shared.vomsPath, shared.credential.token, { method: "POST", body });

    it("answers GET and POST alike, in the form that edg-mkgridmap reads", async () => {
      const { text } = await post(call(""));
      expect(text)
        .to.include("<soapenv:Body>")
        .and.include('<getGridmapUsersReturn soapenc:arrayType="soapenc:string[2]"');
      expect([shared.namesIn(text), await shared.voms()]).to.deep.equal([BOTH, BOTH]);
      const containers = {
        "/physics": 2,
        "/physics/higgs": 1,
        "/Role=external": 2,
        "/physics/Role=researcher": 1,
        "/Role=NULL/Capability=NULL": 2,
        "/phys": 0,
      };
      for (const [container, count] of Object.entries(containers)) {
        const posted = shared.namesIn((await post(call(`<in0>/${shared.vo}${container}</in0>`))).text);
        expect(posted, container).to.deep.equal(BOTH.slice(0, count));
        expect(await shared.voms(`&container=/${shared.vo}${container}`)).to.deep.equal(posted);
      }
    });

    it("answers a bad request with a fault", async () => {
      for (const [body, code] of [
        [envelope(""), "operation-unknown"],
        [call('<in0 href="#id0"/>'), "request-invalid"],
        ["<a", "xml-invalid"],
        [call(" ".repeat(20_000)), "too-large"],
      ] as const)
        expect((await post(body)).text).to.include(`<gh:code>${code}<`);
    });
  });

  describe("SCIM", () => {
    const filter = (text: string) => `filter=${encodeURIComponent(text)}`;

    it("gives users and groups that refer to each other", async () => {
      const [kim] = (await shared.scim("Users")).Resources;
      expect(kim).to.deep.include({
        userName: KIM,
        displayName: "Kim Lee",
        roles: [{ value: "external" }, { value: "researcher" }],
        "urn:indigo-dc:scim:schemas:IndigoUser": { certificates: [{ subjectDn: KIM, primary: true }] },
      });
      expect(await shared.scim(`Users/${kim!.id}`)).to.deep.equal(kim);
      expect(await shared.scim(`Users/${kim!.id}?attributes=userName`)).to.have.all.keys("schemas", "id", "userName");
      const groups = (await shared.scim(`Groups?excludedAttributes=members&${filter(`members.value eq "${kim!.id}"`)}`))
        .Resources;
      expect(groups.map(({ displayName, members }) => [displayName, members])).to.deep.equal([
        ["physics", undefined],
        ["physics/higgs", undefined],
      ]);
      const { members } = await shared.scim<{ members: { display: string }[] }>(`Groups/${groups[0]!.id}`);
      expect(members.map(({ display }) => display)).to.deep.equal(["Kim Lee", ZOE]);
      for (const path of ["Users/absent", "Users/AAAA", "Groups/absent", "Things"])
        expect(await shared.scim(path)).to.include({ status: "404" });
    });

    it("pages", async () => {
      expect(await shared.users("startIndex=3&count=2")).to.deep.equal([ADA, BO]);
      expect(await shared.users("startIndex=-1&count=1")).to.deep.equal([KIM]);
      expect(await shared.users("startIndex=7")).to.deep.equal([]);
      expect(await shared.scim("Users?count=0")).to.include({ totalResults: 6, itemsPerPage: 0 });
      expect(await shared.scim("Users?count=many")).to.include({ status: "400", scimType: "invalidValue" });
    });

    for (const [text, expected] of Object.entries({
      'USERNAME Eq "ADA@north.example"': [ADA],
      [`userName eq ${JSON.stringify(ZOE)}`]: [ZOE],
      'urn:ietf:params:scim:schemas:core:2.0:User:userName sw "bo"': [BO],
      'emails co "kim@grid"': [KIM],
      'emails[type eq "work" and value ew ".example"]': [KIM],
      'roles.value eq "external" and not (groups pr)': [ADA, BO],
      'roles.value eq "External"': [],
      'userName sw "bo" or userName sw "max" and active eq false': [BO],
      'displayName ne "Kim Lee" and groups.display eq "physics"': [ZOE],
      'urn:guildhall:scim:schemas:Member:issuer eq "grid" and meta.created gt "2020-01-01T00:00:00+01:00"': [KIM, ZOE],
    })) {
      it(`filters by ${text}`, async () => expect(await shared.users(filter(text))).to.deep.equal(expected));
    }

    it("refuses a bad filter, and every write", async () => {
      for (const text of [
        "",
        "userName",
        'userName eq "a',
        'id is "a"',
        "active gt true",
        'meta.created gt "May"',
        `${"(".repeat(99)}id pr${")".repeat(99)}`,
        `id eq "${"\n".repeat(99)}`,
      ])
        expect(await shared.scim(`Users?${filter(text)}`), text).to.include({
          status: "400",
          scimType: "invalidFilter",
        });
      for (const method of ["POST", "PUT", "PATCH", "DELETE"])
        expect((await request(shared.paths[2], shared.credential.token, { method, body: "{}" })).status).to.equal(501);
    });
  });
});
