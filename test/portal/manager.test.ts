import { expect } from "chai";
import { keyOfIdentity } from "../../src/portal/identity-key.js";
import { readRosterInThread } from "../../src/roster/roster-thread.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { type Page, valuesOf, type Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, MAX } from "../support/vo.js";

const HOSTILE = `"><script>alert(1)</script><img src=x>`;
const issuerOf = (id: string) => (id === BO ? south() : north()).entityId;
const keys = (...ids: string[]) => ids.map((id) => keyOfIdentity({ id, issuer: issuerOf(id) }));
const linkOn = (page: Page, text: string) =>
  page
    .all("a")
    .find((a) => a.textContent!.includes(text))!
    .getAttribute("href")!;
const rowsOn = (page: Page) =>
  page
    .all("tr")
    .slice(1)
    .map((row) => row.textContent!.replace(/\s+/g, " "));

describe("a manager in the portal", () => {
  let t: PortalVo;
  let max: Visitor;
  let vo: string;
  before(async () => void (max = await signedIn(MAX)));
  beforeEach(async () => void ({ vo } = t = await portalVo()));

  const at = (page: string, query: Record<string, string> = {}) => `${t.pages}/${page}?${new URLSearchParams(query)}`;
  const member = (id: string) => t.operator.invoke("GetMember", { vo, id });
  const preview = (text: string, values = {}) =>
    max.submit(at("members/import"), "preview", {
      file: new File([text], "people.csv"),
      issuer: north().entityId,
      ...values,
    });

  it("notes, approves and rejects applications, and a renewal keeps what the member holds", async () => {
    await max.submit(at("settings"), "rules", { applications: "on", membershipDays: "30" });
    expect(await t.operator.invoke("GetMembershipRules", { vo })).to.include({
      applications: true,
      membershipDays: 30,
    });
    const [eve, joe] = ["eve@north.example", "joe@north.example"];
    for (const id of [eve, joe]) await t.as(id).invoke("ApplyForMembership", { vo, message: "For my thesis" });
    const review = async (id: string) => linkOn(await max.open(at("applications")), id);
    expect((await max.submit(await review(eve), "note", { note: "Known to Ada" })).text).to.include("Known to Ada");
    await max.submit(await review(eve), "approve", {
      roles: "researcher",
      moreGroups: "physics",
      expires: "2090-01-01",
    });
    expect(await member(eve)).to.deep.include({
      roles: ["researcher"],
      groups: ["physics"],
      manager: false,
      expires: new Date("2090-01-01"),
    });
    await max.submit(await review(joe), "reject", { reason: "Unknown to us" });
    expect((await t.as(joe).invoke("GetMembership", { vo })).application).to.include({
      status: "rejected",
      answer: "Unknown to us",
    });
    await t.as(eve).invoke("ApplyForMembership", { vo });
    expect((await max.submit(await review(eve), "renew")).text).to.include("No application is waiting");
    expect(await member(eve)).to.deep.include({ roles: ["researcher"], expires: new Date("2090-01-31") });
    expect(rowsOn(await max.open(at("applications/history", { status: "approved" })))).to.have.length(2);
  });

  it("invites with a link that is shown once, and revokes", async () => {
    const invite = async (email: string) =>
      (await max.submit(at("applications/invitations"), "invite", { email, roles: "external" }))
        .all("pre")[0]
        .textContent!.split("#")[1];
    await t.as("eve@north.example").invoke("AcceptInvitation", { vo, code: await invite("eve@example.org") });
    expect((await member("eve@north.example")).roles).to.deep.equal(["external"]);
    const code = await invite("joe@example.org");
    const list = await max.open(at("applications/invitations"));
    expect(list.html).to.include("joe@example.org").and.not.include(code);
    await max.submit(list, "revoke");
    await refusal(t.as("joe@north.example").invoke("AcceptInvitation", { vo, code }), "not-found");
  });

  it("adds a member, keeps what was typed when refused, and searches beyond the first page", async () => {
    const refused = await max.submit(at("members/add"), "add", { id: ADA, name: "Twice" });
    expect([
      refused.status,
      refused.html.includes('value="Twice"'),
      refused.html.includes("aria-invalid"),
    ]).to.deep.equal([409, true, true]);
    await max.submit(refused, "add", { id: "zoe@north.example", name: "Zoe Last", roles: "researcher" });
    const members = Array.from({ length: 60 }, (_, n) => ({ id: `m${n}@north.example`, issuer: north().entityId }));
    await t.operator.invoke("ApplyVo", { vo, members });
    const first = await max.open(at("members"));
    expect(first.text).to.not.include("Zoe");
    expect((await max.open(linkOn(first, "Next page"))).text).to.include("Zoe Last");
    expect(
      rowsOn(await max.open(at("members", { search: "last", role: "researcher", status: "active" }))),
    ).to.have.length(1);
    expect((await max.open(at("members", { status: "suspended" }))).text).to.include("No member matches");
  });

  it("acts on the checked members, and says what became of each", async () => {
    const ask = (action: string, ids: string[], more = {}) =>
      max.submit(at("members"), "bulk", { action, members: keys(...ids), ...more });
    const bulk = async (...args: Parameters<typeof ask>) => {
      const page = await ask(...args);
      return ["suspend", "take"].includes(args[0]) ? max.submit(page, "bulk", { choice: "sure" }) : page;
    };
    const rows = rowsOn(await bulk("suspend", [ADA, "gone@north.example", BO], { reason: "Audit" }));
    expect(rows.map((row) => /done|refused/.exec(row)![0])).to.deep.equal(["done", "refused", "done"]);
    expect(rows[1]).to.include("There is no member");
    expect((await member(BO)).suspended).to.equal("Audit");
    expect((await bulk("restore", [ADA, BO, MAX])).text).to.include("2 done, 1 unchanged.");
    await t.operator.invoke("UpdateMember", { vo, id: ADA, expires: new Date("2080-01-01") });
    expect((await bulk("renew", [ADA, BO], { expires: "2090-01-01" })).text)
      .to.include("1 done, 1 refused.")
      .and.include("needs no renewal");
    expect((await member(ADA)).expires).to.deep.equal(new Date("2090-01-01"));
    await bulk("give", [BO], { role: "researcher" });
    expect((await member(BO)).roles).to.deep.equal(["external", "researcher"]);
    expect((await bulk("take", [BO], { role: "external" })).text).to.include("They still hold external");
    await t.operator.invoke("AddGrant", { vo, member: BO, kind: "role", name: "researcher" });
    await bulk("take", [BO], { role: "researcher" });
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
    expect((await bulk("restore", [])).text).to.include("Check at least one member");
    const question = await ask("remove", [MAX, BO]);
    expect((await member(BO)).status).to.equal("active");
    expect((await max.submit(question, "bulk", { choice: "sure" })).text).to.include("2 done.");
    await refusal(member(BO), "not-found");
  });

  it("changes one member, and an old page gives back nothing that was taken since", async () => {
    const page = linkOn(await max.open(at("members")), ADA);
    await t.operator.invoke("UpdateMember", { vo, id: ADA, manager: true });
    const old = await max.open(page);
    expect(old.text).to.include("search/Sort");
    expect(linkOn(old, "audit records")).to.equal(at("audit", { actor: ADA }));
    await t.operator.invoke("UpdateMember", { vo, id: ADA, roles: [], manager: false });
    await max.submit(old, "rights", { roles: ["researcher", "external"], moreGroups: "a, b" });
    await max.submit(page, "profile", { name: "Ada Byron" });
    await max.submit(page, "expiry", { expires: "2080-01-01" });
    await max.submit(page, "renew", { expires: "2081-01-01" });
    expect(await member(ADA)).to.deep.include({
      roles: ["external"],
      groups: ["a, b"],
      manager: false,
      name: "Ada Byron",
      expires: new Date("2081-01-01"),
    });
    await max.submit(page, "grant", { name: "role researcher", ends: "2080-01-01" });
    await t.permits(envelope(t.ada(), SORT));
    await max.submit(page, "revoke");
    await t.refuses("policy-denied", envelope(t.ada(), SORT));
    expect((await max.submit(page, "suspend", { reason: "On leave" })).text).to.include("On leave");
    await t.refuses("member-suspended", envelope(t.ada()));
    await max.submit(page, "restore");
    await t.permits(envelope(t.ada()));
    await max.submit(page, "erase");
    await max.submit(at("members/member", { id: BO }), "remove");
    for (const id of [ADA, BO]) await refusal(member(id), "not-found");
    expect((await t.operator.invoke("ListAuditRecords", { vo, actor: ADA })).items).to.deep.equal([]);
  });

  it("previews a file, and imports it without a second upload", async () => {
    const shown = await preview("login,roles,expires\neve,external,01/02/2090\nada,external,\nmax,,\n", {
      idFrom: "login",
      scope: "north.example",
      dateOrder: "dmy",
    });
    expect(shown.text).to.match(/1 to add\s*1 to change\s*1 unchanged/);
    await refusal(member("eve@north.example"), "not-found");
    expect((await max.submit(shown, "import")).text).to.include("1 added, 1 changed, 1 unchanged");
    expect((await member("eve@north.example")).expires!.toISOString()).to.include("2090-02-0");
  });

  it("is told of each bad line in the portal's own words, also if the VO changed after the preview", async () => {
    const bad = await preview(
      "id,roles,expires\na@north.example,,01/02/2090\nb@north.example,wizard,\nc@north.example,,\n",
    );
    expect(rowsOn(bad)).to.have.length(2);
    expect(bad.text).to.include("choose a “Date order”").and.include("wizard").and.not.include("--");
    expect(bad.html).to.include(`value="${north().entityId}"`).and.not.include('name="rows"');
    await t.operator.invoke("DefineRole", { vo, name: "wizard" });
    const good = await preview("id,roles\nb@north.example,wizard\n");
    await t.operator.invoke("RemoveRole", { vo, name: "wizard" });
    expect((await max.submit(good, "import")).text).to.include("Nothing was imported");
    expect((await preview("nonsense")).text).to.include("under “Format”");
  });

  it("has a file read within limits, one at a time for a VO", async () => {
    const bytes = Buffer.from("id\nada@north.example\n");
    const first = readRosterInThread(vo, bytes, {}, { heapMb: 64, timeoutMs: 1 }).catch((error: unknown) => error);
    expect(await readRosterInThread(vo, bytes, {}).catch((error: unknown) => error)).to.include({ code: "busy" });
    expect(await first).to.include({ code: "limit-exceeded" });
    const many = await readRosterInThread(vo, Buffer.from(`id,expires\n${"a@b,soon\n".repeat(300)}`), {});
    expect([many.badRows, many.problems.length, many.moreBadLines]).to.deep.equal([300, 200, "202-301"]);
  });

  it("defines, changes and removes roles, groups, entitlements and exclusions", async () => {
    await max.submit(at("roles"), "define", { name: "lead", inherits: "researcher" });
    expect((await max.submit(at("roles"), "define", { name: "lead" })).text).to.include("exists already");
    await max.submit(at("roles", { change: "lead" }), "change", { description: "Leads" });
    await max.submit(at("roles"), "define", { name: "auditor" });
    await max.submit(at("roles/groups"), "define", { name: "physics", managers: ADA });
    await max.submit(at("roles/groups", { change: "physics" }), "change", { managers: BO });
    await max.submit(at("roles/entitlements"), "define", { name: "repo:read", issuers: north().entityId });
    await max.submit(at("roles/exclusions"), "define", { name: "apart", roles: ["auditor", "lead"] });
    const stored = async () => ({
      roles: (await t.operator.invoke("ListRoles", { vo })).items,
      groups: (await t.operator.invoke("ListGroups", { vo })).items.map(({ managers }) =>
        managers!.map(({ id }) => id),
      ),
      issuers: (await t.operator.invoke("ListEntitlements", { vo })).items.map(({ issuers }) => issuers),
      exclusions: (await t.operator.invoke("ListExclusions", { vo })).items.map(({ roles }) => roles),
    });
    const { roles, ...rest } = await stored();
    expect(roles.find(({ name }) => name === "lead")).to.deep.include({
      inherits: ["researcher"],
      description: "Leads",
    });
    expect(rest).to.deep.equal({
      groups: [[ADA, BO]],
      issuers: [[north().entityId]],
      exclusions: [["auditor", "lead"]],
    });
    expect((await max.open(at("roles"))).all("text").map((text) => text.textContent)).to.deep.equal([
      "external",
      "researcher",
      "lead",
    ]);
    for (const page of ["exclusions", "entitlements", "groups"]) await max.submit(at(`roles/${page}`), "remove");
    await max.submit(at("roles"), "remove", { key: "lead" });
    expect(await stored()).to.deep.equal({
      roles: roles.filter(({ name }) => name !== "lead"),
      groups: [],
      issuers: [],
      exclusions: [],
    });
  });

  it("delegates, sees a broken link in the tree, and revokes", async () => {
    const page = at("roles/delegations");
    await max.submit(page, "delegate", {
      member: ADA,
      roles: "researcher",
      people: south().entityId,
      ends: "2090-01-01",
      depth: "1",
    });
    const [{ id }] = (await t.operator.invoke("ListDelegations", { vo })).items;
    const people = { issuer: south().entityId };
    await t
      .as(ADA)
      .invoke("AddDelegation", { vo, member: BO, roles: ["researcher"], people, ends: new Date("2080-01-01") });
    const boxes = async () => (await max.open(page)).all("g").map((box) => box.getAttribute("class"));
    expect(await boxes()).to.deep.equal(["box good", "box good", "box good"]);
    await t.operator.invoke("SuspendMember", { vo, id: ADA });
    expect(await boxes()).to.deep.equal(["box good", "box bad", "box bad"]);
    await max.submit(page, "revoke", { key: id });
    expect((await t.operator.invoke("ListDelegations", { vo })).items).to.deep.equal([]);
  });

  it("runs an operative VO, whose own pages offer only what it has", async () => {
    const values = {
      name: "flood",
      ends: "2080-01-01T12:00",
      members: ADA,
      services: "search",
      roles: "analyst",
      giveRoles: "on",
    };
    const page = await max.submit(at("operative"), "create", values);
    await max.submit(page, "add", { members: `${ADA}\r\n${BO}` });
    await max.submit(page, "extend", { ends: "2081-01-01T12:00" });
    const [inner, pages] = [`${vo}~flood`, `${t.pages}~flood`];
    const held = async () => (await t.operator.invoke("ListMembers", { vo: inner })).items.map(({ roles }) => roles);
    expect(await held()).to.deep.equal([["analyst"], []]);
    expect((await t.operator.invoke("GetOperativeVo", { vo, name: "flood" })).ends).to.deep.equal(
      new Date("2081-01-01T12:00Z"),
    );
    await max.submit(`${pages}/roles`, "define", { name: "lead" });
    await max.submit(`${pages}/members/member?id=${BO}`, "rights", { roles: "lead" });
    await max.submit(`${pages}/members`, "bulk", {
      action: "take",
      role: "analyst",
      choice: "sure",
      members: keys(ADA),
    });
    await max.submit(`${pages}/members/add`, "add", { id: MAX });
    expect(await held()).to.deep.equal([[], ["lead"], []]);
    await max.submit(page, "end");
    expect((await t.operator.invoke("GetOperativeVo", { vo, name: "flood" })).ended).to.equal(true);
    for (const path of ["members", `members/member?id=${BO}`, "roles", "roles/exclusions"]) {
      const { status, text } = await max.open(`${pages}/${path}`);
      expect([status, /Import|Renew|Erase|Delegations/.test(text)], path).to.deep.equal([200, false]);
    }
  });

  it("publishes a usage policy, and is led to accept it", async () => {
    const next = await max.submit(at("settings"), "publish", { text: "Be kind.\r\nCite us.", days: "0" });
    expect(await t.operator.invoke("GetUsagePolicy", { vo })).to.include({ version: 1, text: "Be kind.\nCite us." });
    await max.submit(next, "accept", { usagePolicy: "1" });
    expect((await max.open(at("settings"))).text).to.include("Cite us.");
  });

  async function withHostileNames() {
    const { operator } = t;
    const [id, ends] = [`${HOSTILE}@north.example`, new Date("2090-01-01")];
    await operator.invoke("DefineRole", { vo, name: HOSTILE, description: HOSTILE, inherits: ["external"] });
    await operator.invoke("AddMember", {
      vo,
      id,
      issuer: north().entityId,
      name: HOSTILE,
      roles: [HOSTILE],
      groups: [HOSTILE],
    });
    await operator.invoke("DefineGroup", { vo, name: "g", description: HOSTILE, managers: [{ id }] });
    await operator.invoke("DefineEntitlement", { vo, name: "e", description: HOSTILE });
    await operator.invoke("AddDelegation", {
      vo,
      member: id,
      roles: [HOSTILE],
      people: { issuer: north().entityId, ids: [id] },
      ends,
    });
    await operator.invoke("CreateOperativeVo", { vo, name: "job", ends, description: HOSTILE });
    await operator.invoke("SetMembershipRules", { vo, applications: true });
    const { id: application } = await t
      .as("eve@north.example")
      .invoke("ApplyForMembership", { vo, name: HOSTILE, message: HOSTILE });
    await operator.invoke("PublishUsagePolicy", { vo, text: HOSTILE, days: 9 });
    const plain =
      "applications applications/history applications/invitations members members/add roles roles/groups roles/entitlements roles/exclusions roles/delegations operative settings";
    return [
      ...plain.split(" ").map((page) => at(page)),
      at("applications/review", { id: application }),
      at("members/member", { id }),
      at("roles", { change: HOSTILE }),
      at("operative/vo", { name: "job" }),
    ];
  }

  it("sees hostile names as text", async () => {
    for (const path of await withHostileNames()) {
      const { html, text } = await max.open(path);
      expect(text, path).to.include(HOSTILE);
      expect(html, path).to.not.match(/<script>|<img/);
    }
  });

  it("is the only one: a plain member opens no page, and their forms change nothing", async () => {
    const bo = await signedIn(BO);
    const paths = [...(await withHostileNames()), at("members/import")];
    const token = valuesOf((await bo.open("/")).all("form")[0]).find(([name]) => name === "token")![1];
    const before = await t.operator.invoke("ExportVo", { vo });
    const typed = {
      name: "x",
      id: "x@north.example",
      email: "x@example.org",
      reason: "x",
      note: "x",
      text: "x",
      ends: "2091-01-01T00:00",
    };
    for (const path of paths) {
      expect((await bo.open(path)).status, path).to.equal(403);
      for (const form of (await max.open(path)).all("form")) {
        const values = Object.fromEntries(valuesOf(form));
        if (values.do && values.do !== "sign-out")
          expect((await bo.post(path, { ...values, ...typed, token })).status, `${path} ${values.do}`).to.equal(403);
      }
    }
    const bulk = await bo.post(at("members"), {
      token,
      do: "bulk",
      action: "suspend",
      choice: "sure",
      members: keys(ADA)[0],
    });
    expect(bulk.text).to.include("1 refused.");
    expect(await t.operator.invoke("ExportVo", { vo })).to.deep.equal(before);
    // The operation was asked before the form's file was even looked for.
    const { items } = await t.operator.invoke("ListAuditRecords", { vo, action: "ImportMembers", actor: BO });
    expect(items.map(({ outcome }) => outcome)).to.deep.equal(["deny"]);
  });
});
