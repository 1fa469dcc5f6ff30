import { expect } from "chai";
import type { Page } from "playwright-core";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { unique } from "../support/server.js";
import { withPeers } from "../support/outside.js";
import { operatorVisitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, MAX, PAT } from "../support/vo.js";

const LISTS =
  "applications applications/history applications/invitations members roles roles/groups roles/entitlements roles/exclusions roles/delegations operative settings".split(
    " ",
  );
const LONG = "maria-magdalena.fernandez-de-la-cruz@north.example";
const inDays = (days: number) => new Date(Date.now() + days * 86_400_000);

async function fill({ operator, vo, as }: PortalVo) {
  const issuer = north().entityId;
  await operator.invoke("ApplyVo", {
    vo,
    roles: [
      { name: "reviewer", inherits: ["external"], description: "Reads proposals" },
      { name: "student", inherits: ["external"] },
      { name: "principal investigator of a funded project", inherits: ["researcher", "student"] },
    ],
    members: [
      { id: ADA, issuer, name: "Ada Byron", email: ADA, groups: ["physics/optics"], expires: inDays(200) },
      { id: LONG, issuer, name: "María Magdalena Fernández de la Cruz", roles: ["student"] },
      { id: "li@north.example", issuer, name: "Li Ming", roles: ["reviewer"], expires: inDays(-3) },
    ],
  });
  await operator.invoke("SetMembershipRules", { vo, applications: true, membershipDays: 365, warningDays: 30 });
  await operator.invoke("DefineGroup", {
    vo,
    name: "physics/optics",
    description: "The laser lab",
    managers: [{ id: ADA }],
  });
  await operator.invoke("DefineEntitlement", { vo, name: "repository:read", issuers: [issuer] });
  await operator.invoke("DefineEntitlement", { vo, name: "repository:write", implies: ["repository:read"] });
  await operator.invoke("DefineExclusion", { vo, name: "four-eyes", roles: ["reviewer", "student"] });
  await operator.invoke("AddGrant", {
    vo,
    member: ADA,
    kind: "entitlement",
    name: "repository:write",
    ends: inDays(30),
  });
  const terms = { vo, roles: ["researcher"], people: { issuer: south().entityId }, ends: inDays(90) };
  await as(MAX).invoke("AddDelegation", { ...terms, member: ADA, depth: 2 });
  await as(MAX).invoke("AddDelegation", { ...terms, member: PAT, starts: inDays(10) });
  for (const id of [BO, LONG]) await as(ADA).invoke("AddDelegation", { ...terms, member: id });
  await operator.invoke("SuspendMember", { vo, id: BO, reason: "Shared his token" });
  await as(MAX).invoke("InviteMember", { vo, email: "grace@example.org", roles: ["researcher"] });
  const message = "I work on flood models with Ada Byron, and need the catalogue for my thesis.";
  const { id: application } = await as("eve@north.example").invoke("ApplyForMembership", {
    vo,
    name: "Eve Okafor",
    message,
  });
  await as(MAX).invoke("NoteApplication", { vo, id: application, note: "Ada confirms this." });
  await as(ADA).invoke("ApplyForMembership", { vo });
  const job = {
    name: "flood",
    description: "The spring flood forecast",
    ends: inDays(14),
    roles: [{ name: "analyst" }],
  };
  await operator.invoke("CreateOperativeVo", {
    vo,
    ...job,
    members: [{ id: ADA, roles: ["analyst"] }],
    services: [{ name: "search" }],
  });
  await operator.invoke("PublishUsagePolicy", {
    vo,
    text: "Use the services for research only.\nCite the VO in what you publish.",
    days: 30,
  });
}

withPeers("the manager's pages in a browser", [CHROMIUM], () => {
  let t: PortalVo;
  let page: Page;
  before(async () => {
    await fill((t = await portalVo()));
    page = await openWindow(await signedIn(MAX));
  });

  const open = async (path: string, window = page, pages = t.pages) =>
    expect((await window.goto(`${t.server.url}${pages}/${path}`))!.status(), path).to.equal(200);
  const check = async (name: string, window = page) => {
    await window.waitForLoadState();
    await inspect(window, `manager-${name.replace("/", "-")}`);
  };
  const press = (name: string) => page.getByRole("button", { name, exact: true }).click();
  const sees = (text: string) => page.getByText(text).first().waitFor();

  it("shows every list, filled", async () => {
    for (const path of [...LISTS, "members/add"]) {
      await open(path);
      for (const summary of await page.locator("summary").all()) await summary.click();
      await check(path);
    }
  });

  it("shows every list, empty", async () => {
    const vo = unique("empty");
    await t.operator.invoke("CreateVo", { vo });
    const window = await openWindow(await operatorVisitor(t.server));
    for (const path of LISTS) {
      await open(path, window, `/portal/${vo}`);
      expect(await window.locator(".empty").count(), path).to.equal(1);
      await check(`${path}-empty`, window);
    }
  });

  it("shows the pages of one thing, and their refused forms", async () => {
    await open("applications");
    await page.getByRole("link", { name: "Review eve@" }).click();
    await page.getByLabel("Member until").fill("2001-01-01");
    await press("Approve");
    await sees("is in the past");
    await check("review-error");
    await open(`members/member?id=${ADA}`);
    await check("member");
    await page.getByText("Add a grant").click();
    await page.getByLabel("What to grant").selectOption("role reviewer");
    await page.getByLabel("Until", { exact: true }).fill("2001-01-01");
    await press("Grant");
    await sees("The end must be");
    await check("member-error");
    await open("roles?change=external");
    await page.getByLabel("researcher", { exact: true }).check();
    await press("Save");
    await page.getByRole("alert").waitFor();
    await check("role-error");
    await open("operative/vo?name=flood");
    await check("operative-one");
    await open("members", page, `${t.pages}~flood`);
    await check("operative-members");
    await open("applications/invitations");
    await page.getByLabel("E-mail address").fill("joe@example.org");
    await press("Invite");
    await sees("Pass this link on");
    await check("invitation-link");
  });

  it("acts on all the members of a page", async () => {
    const choose = async (action: string) => {
      await open("members");
      await page.getByLabel("Check all on this page").check();
      await page.getByLabel("With the checked members").selectOption(action);
    };
    await choose("renew");
    expect([
      await page.getByLabel("Until (").isVisible(),
      await page.getByLabel("Which role").isVisible(),
    ]).to.deep.equal([true, false]);
    await press("Apply");
    await sees("2 done, 4 refused.");
    await check("bulk");
    await choose("remove");
    await press("Apply");
    await sees("Remove 6 members?");
    await check("bulk-remove");
  });

  it("imports a file after a preview", async () => {
    const upload = async (text: string) => {
      await page
        .getByLabel("File", { exact: true })
        .setInputFiles({ name: "people.csv", mimeType: "text/csv", buffer: Buffer.from(text) });
      await press("Preview");
    };
    await open("members/import");
    await check("import");
    await page.getByLabel("Issuer").fill(north().entityId);
    await upload("id,roles,expires\nsam@north.example,wizard,\nkim@north.example,,01/02/2090\n");
    await sees("Lines to mend");
    await check("import-error");
    await upload(`id,name,roles\nsam@north.example,Sam Reed,student\n${ADA},Ada King,researcher\n`);
    await sees("Preview of the import");
    await check("import-preview");
    await press("Import 2 members");
    await sees("1 added, 1 changed");
  });
});
