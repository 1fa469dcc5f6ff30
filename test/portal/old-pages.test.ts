// A page that was opened before someone else's change must not undo it.
import { expect } from "chai";
import { operatorVisitor, passwordVisitor, type Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { PASSWORD } from "../support/server.js";
import { BO } from "../support/vo.js";

describe("a form from an old page", () => {
  let t: PortalVo;
  let vo: string;
  let operator: Visitor;
  before(async () => {
    ({ vo } = t = await portalVo());
    operator = await operatorVisitor(t.server);
  });

  /** It is refused, also when it is sent again as it came back, and it works from a new page. */
  async function refusedAfter(
    path: string,
    action: string,
    change: () => Promise<unknown>,
    read: () => Promise<unknown>,
  ) {
    const old = await operator.open(path);
    await change();
    const changed = await read();
    const refused = await operator.submit(old, action);
    expect([refused.status, (await operator.submit(refused, action)).status]).to.deep.equal([409, 409]);
    expect((await operator.submit(path, action)).status).to.equal(200);
    expect(await read()).to.deep.equal(changed);
  }
  const exported = () => t.operator.invoke("ExportVo", { vo });

  it("gives back no inherited role", () =>
    refusedAfter(
      `${t.pages}/roles?change=researcher`,
      "change",
      () => t.operator.invoke("DefineRole", { vo, name: "researcher", inherits: [] }),
      exported,
    ));

  it("reopens no applications", async () => {
    await t.operator.invoke("SetMembershipRules", { vo, applications: true });
    await refusedAfter(
      `${t.pages}/settings`,
      "rules",
      () => t.operator.invoke("SetMembershipRules", { vo, applications: false }),
      exported,
    );
  });

  it("clears no member's end, and does not cut it to its day", () => {
    const expires = new Date("2099-01-31T17:00:00Z");
    return refusedAfter(
      `${t.pages}/members/member?id=${BO}`,
      "expiry",
      () => t.operator.invoke("UpdateMember", { vo, id: BO, expires }),
      exported,
    );
  });

  it("does not replace a group under another spelling of its name", async () => {
    await t.operator.invoke("DefineGroup", { vo, name: "physics", managers: [{ id: BO }] });
    expect((await operator.submit(`${t.pages}/roles/groups`, "define", { name: "/physics" })).text).to.include(
      "exists already",
    );
  });

  it("does not act for another identity than it showed", async () => {
    const identities = [`first-${vo}`, `second-${vo}`];
    const { username } = await t.server.account({ identities });
    for (const id of identities) await t.operator.invoke("AddMember", { vo, id, issuer: "local" });
    const visitor = await passwordVisitor(t.server, username, PASSWORD);
    const old = await visitor.open(t.pages);
    await visitor.submit("/account", "identity", { key: identities[1] });
    expect((await visitor.submit(old, "leave", { sure: "on" })).status).to.equal(403);
    expect((await t.operator.invoke("ListMembers", { vo, issuer: "local" })).items).to.have.length(2);
  });
});

describe("a large form", () => {
  it("is not read from someone who has nothing to upload", async () => {
    const [t, bo] = [await portalVo(), await signedIn(BO)];
    expect((await bo.submit(t.pages, "profile", { name: "x".repeat(600_000) })).status).to.equal(413);
  });
});
