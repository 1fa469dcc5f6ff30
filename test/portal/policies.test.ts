import { expect } from "chai";
import { indented } from "../../src/portal/pages/provider/indent.js";
import { envelope, SORT } from "../support/http.js";
import { attachTo, one } from "../support/policy.js";
import type { Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { HOSTILE } from "../support/uploads.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

describe("policies and the audit trail in the portal", () => {
  let t: PortalVo;
  let max: Visitor;
  let editor: string;
  const stored = async (at = "search") =>
    (await t.operator.invoke("ListPolicies", { vo: t.vo, at })).items.find((each) => each.at === at);

  before(async () => void (max = await signedIn(MAX)));
  beforeEach(async () => {
    t = await portalVo();
    editor = `${t.pages}/policies/edit?at=search`;
  });

  it("shows the tree in words beside indented XML, and flags what denies everyone", async () => {
    await t.operator.invoke("RegisterService", {
      vo: t.vo,
      name: "bare",
      provider: "library",
      endpoint: t.provider.url,
    });
    await attachTo(t, "/", one(role("external"), role("&lt;img src=x>")));
    const page = await max.open(`${t.pages}/policies`);
    expect(page.text)
      .to.include("A call needs the role researcher.")
      .and.include("the role <img src=x>")
      .and.match(/Provider library.*bare no policy: denies everyone/);
    expect(page.all("img")).to.have.length(0);
    expect(page.all("pre").at(-1)!.textContent).to.include('>\n  <vo:Role name="researcher"/>\n</wsp:Policy>');
    expect((await max.submit(editor, "edit", { choice: "save" })).text).to.include("Nothing has changed");
  });

  it("indents only where white space means nothing", () => {
    expect(indented('<a x=">"><!--n--><b> t<c/></b> <d/></a>')).to.equal(
      '<a x=">">\n  <!--n-->\n  <b> t<c/></b>\n  <d/>\n</a>',
    );
    expect(indented('<a xmlns="urn:a" xmlns:b="urn:b" c="1"><d/></a>')).to.equal(
      '<a xmlns="urn:a"\n    xmlns:b="urn:b" c="1">\n  <d/>\n</a>',
    );
    expect(indented("<a><b/>\n</a>")).to.equal("<a><b/>\n</a>");
  });

  it("says who gains and who loses, and saves only when told to", async () => {
    await t.permits(envelope(t.bo()));
    const checked = await max.submit(editor, "edit", {
      choice: "check",
      document: policy(role("researcher")),
      comment: HOSTILE,
    });
    expect(checked.text)
      .to.include("0 would gain")
      .and.include("1 would lose")
      .and.include("1 more would be denied")
      .and.include(BO);
    expect(checked.text).to.not.include(ADA);
    expect((await stored())!.version).to.equal(1);
    await max.submit(checked, "edit", { choice: "save" });
    await t.refuses("policy-denied", envelope(t.bo()));
    const versions = await max.open(`${t.pages}/policies/versions?at=search`);
    expect([versions.all("img").length, versions.text.includes(HOSTILE)]).to.deep.equal([0, true]);
    await max.submit(versions, "roll-back", { key: "1" });
    await t.permits(envelope(t.bo()));
    expect((await max.submit(versions, "detach")).status).to.equal(409);
    await max.submit(versions.url, "detach");
    await t.refuses("no-policy", envelope(t.bo()));
    await max.submit(versions.url, "roll-back", { key: "2" });
    expect((await stored())!.document).to.equal(policy(role("researcher")));
  });

  it("lints by the editor's lines, and keeps a draft that is refused", async () => {
    const document = `<!-- first -->\n${policy(`\n${role("reseacher")}\n`)}`;
    const checked = await max.submit(editor, "edit", { choice: "check", document });
    expect(checked.all("td")[0]!.textContent).to.equal("3");
    for (const broken of ["<wsp:Policy", policy("<vo:Unknown/>")]) {
      const refused = await max.submit(editor, "edit", { choice: "save", document: broken });
      expect([refused.status, refused.all("textarea")[0]!.textContent!.trim()]).to.deep.equal([400, broken]);
    }
  });

  it("overwrites no one's edit until the writer has seen it", async () => {
    const opened = await max.open(editor);
    await attachTo(t, "search", role("researcher"));
    const checked = await max.submit(opened, "edit", { choice: "check", document: policy("") });
    const refused = await max.submit(checked, "edit", { choice: "save" });
    expect(refused.text).to.include("changed it meanwhile").and.include("the role researcher");
    expect((await max.submit(refused, "edit", { choice: "save" })).status).to.equal(409);
    await max.submit(refused, "edit", { choice: "save", replace: "2" });
    expect(await stored()).to.include({ version: 3, document: policy("") });
  });

  it("gives a provider lint and words, and a starter that admits no one", async () => {
    await t.operator.invoke("RegisterService", {
      vo: t.vo,
      name: "books",
      provider: "library",
      endpoint: t.provider.url,
    });
    const pat = await signedIn(PAT);
    expect((await max.open(`${t.pages}/policies/edit?at=books`)).text).to.include("Only those who act for library");
    const checked = await pat.submit(`${t.pages}/policies/edit?at=books`, "edit", { choice: "check" });
    expect(checked.text).to.include("No one may call.").and.not.include("Who gains");
    await pat.submit(checked, "edit", { choice: "save" });
    await t.refuses("policy-denied", envelope(t.ada()), {}, "books");
  });

  it("shows and edits the network's policy", async () => {
    const document = policy(`${role("researcher")}<vo:Vlan id="20"/>`);
    const checked = await max.submit(`${t.pages}/policies/edit?at=/network`, "edit", { choice: "check", document });
    expect(checked.text).to.include("Who gains").and.include(ADA);
    await max.submit(checked, "edit", { choice: "save" });
    expect((await max.open(`${t.pages}/policies`)).text).to.include("it is given the VLAN 20");
  });

  it("offers only examples that compile", async () => {
    const lines = (await max.open(editor)).all("pre")[0]!.textContent!.split("\n");
    const document = policy(lines.map((line) => line.replace(/> [a-z ]+ </, `>${role("external")}<`)).join(""));
    const checked = await max.submit(editor, "edit", { choice: "check", document });
    expect(checked.status, checked.text).to.equal(200);
  });

  it("says when only some members or operations were compared", async () => {
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      services: Array.from({ length: 26 }, (_, at) => ({ name: `s${at}`, endpoint: t.provider.url })),
    });
    expect((await max.submit(`${t.pages}/policies/edit?at=/`, "edit", { choice: "check" })).text).to.include(
      "Only some of the operations",
    );
    const { issuer } = await t.operator.invoke("GetMember", { vo: t.vo, id: ADA });
    const members = Array.from({ length: 200 }, (_, at) => ({ id: `m${at}@north.example`, issuer }));
    await t.operator.invoke("ApplyVo", { vo: t.vo, members });
    expect((await max.submit(editor, "edit", { choice: "check" })).text).to.include("Only the first 200 members");
  });

  it("filters the trail, explains a decision, and verifies the chain", async () => {
    await t.permits(envelope(t.ada(), SORT));
    await t.refuses("policy-denied", envelope(t.bo(), SORT));
    const [{ id }] = (await t.operator.invoke("ListAuditRecords", { vo: t.vo, kind: "call", outcome: "deny" })).items;
    const trail = async (query: string) => (await max.open(`${t.pages}/audit?kind=call&${query}`)).text;
    for (const query of ["outcome=deny", `actor=${BO}&target=search`, `id=${id}&since=2020-01-01T00:00`])
      expect(await trail(query))
        .to.include(BO)
        .and.not.include(ADA);
    for (const query of ["until=2020-01-01", "action=none"]) expect(await trail(query)).to.include("No record matches");
    expect(await trail("since=soon"))
      .to.include("is not a date")
      .and.match(/1 permitted ?1 denied/);
    expect((await max.open(`${t.pages}/audit/${id}`)).text).to.match(
      /search\/Sort not met.*Lacked the role researcher/,
    );
    expect((await max.open(`${(await portalVo()).pages}/audit/${id}`)).status).to.equal(404);
    expect((await max.submit(`${t.pages}/audit`, "verify")).text).to.include("The chain is intact");
  });
});
