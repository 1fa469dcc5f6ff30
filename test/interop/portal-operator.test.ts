// The pages of providers and operators in a browser: empty, filled, and with a form that was refused.
import path from "node:path";
import { expect } from "chai";
import type { Page } from "playwright-core";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { envelope, SEARCH, send, SORT, startProvider } from "../support/http.js";
import { withPeers } from "../support/outside.js";
import { one } from "../support/policy.js";
import { applicationMetadata, federate, operatorVisitor, Visitor } from "../support/portal.js";
import { PASSWORD, startServer, type TestServer } from "../support/server.js";
import { makeKey, north, south, west } from "../support/tokens.js";
import { wsdlText } from "../support/uploads.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

const vo = "greatplains";
const pages = `/portal/${vo}`;

async function fill(server: TestServer) {
  const { operator } = server;
  const { url: endpoint } = await startProvider();
  const wiki = "https://wiki.west.example";
  for (const campus of [north(), south(), west()]) await federate(server, campus);
  await operator.invoke("ApplyVo", {
    vo,
    description: "Shared research services of the Great Plains Network",
    roles: [{ name: "student" }, { name: "researcher", inherits: ["student"] }, { name: "librarian" }],
    members: [
      { id: ADA, issuer: north().entityId, roles: ["researcher"] },
      { id: BO, issuer: south().entityId, roles: ["student"] },
      { id: MAX, issuer: north().entityId, manager: true },
      { id: PAT, issuer: west().entityId, providers: ["library"] },
    ],
    services: [
      {
        name: "catalogue",
        provider: "library",
        endpoint,
        description: "Searches the member libraries",
        wsdl: [{ location: "catalogue.wsdl", content: wsdlText(endpoint) }],
      },
      {
        name: "wiki",
        provider: "library",
        endpoint: wiki,
        samlMetadata: applicationMetadata(`${wiki}/sp`, `${wiki}/acs`),
      },
    ],
    policies: [
      { at: "/", document: policy('<vo:Quota calls="5000" per="P1D"/>') },
      { at: "catalogue", document: policy(role("student")) },
      { at: "catalogue/Sort", document: policy(role("researcher")) },
    ],
  });
  const document = policy(one(role("student"), role("librarian")));
  await operator.invoke("AttachPolicy", {
    vo,
    at: "catalogue",
    document,
    basedOn: 1,
    comment: "Librarians search too.",
  });
  await operator.invoke("AllowEndpoint", { vo, provider: "library", url: wiki, networks: ["10.1.0.0/16"] });
  await operator.invoke("BanMember", {
    vo,
    provider: "library",
    id: "eve@north.example",
    issuer: north().entityId,
    reason: "Bulk downloads",
  });
  await operator.invoke("CreateAccount", {
    username: "olga",
    password: PASSWORD,
    name: "Olga Lind",
    email: "olga@north.example",
  });
  const certificates = [makeKey("old", { expired: true }).certificate];
  await operator.invoke("TrustIssuer", {
    entityId: "https://idp.east.example/idp",
    scopes: ["east.example"],
    certificates,
  });
  await operator.invoke("RotateKey", { purpose: "a4c" });
  const token = south().token(BO, `${server.url}/vo/${vo}`);
  for (let at = 0; at < 60; at++)
    await send(`${server.address}/vo/${vo}/services/catalogue`, envelope(token, at % 5 ? SEARCH : SORT));
  // The chart needs more than one day. The chain is not verified after this.
  await server.sql(
    "UPDATE audit_record SET time = time - floor(sqrt((SELECT max(position) FROM audit_record) - position) * 1.7) * interval '1 day' WHERE kind = 'call'",
  );
  await server.sql("UPDATE service SET created = created - interval '20 days'");
}

withPeers("the pages of providers and operators in Chromium", [CHROMIUM], () => {
  let server: TestServer;
  let window: Page;
  const look = async (page: Page, all: Record<string, string>) => {
    for (const [name, address] of Object.entries(all)) {
      expect((await page.goto(server.url + address))!.status(), name).to.equal(200);
      await inspect(page, name);
    }
  };
  const press = async (page: Page, name: string) => {
    await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name, exact: true }).click()]);
  };
  const refused = async (page: Page, address: string, values: Record<string, string>, button: string, name: string) => {
    await page.goto(server.url + address);
    for (const summary of await page.locator("summary").all()) await summary.click();
    for (const [id, value] of Object.entries(values)) await page.fill(`#${id}`, value);
    await press(page, button);
    expect(await page.getByRole("alert").count(), name).to.equal(1);
    await inspect(page, name);
  };

  before(async () => {
    server = await startServer();
    window = await openWindow(await operatorVisitor(server));
  });

  it("are sound when empty", async () => {
    await look(window, { "operator-empty": "/operator", "issuers-empty": "/operator/issuers" });
    await server.operator.invoke("CreateVo", { vo });
    await look(window, {
      "vo-empty": `/operator/vos/${vo}`,
      "services-empty": `${pages}/services`,
      "bans-empty": `${pages}/services/bans/library`,
      "policies-empty": `${pages}/policies`,
      "editor-empty": `${pages}/policies/edit`,
      "versions-empty": `${pages}/policies/versions`,
      "audit-empty": `${pages}/audit?kind=call`,
    });
    await press(window, "Verify the chain");
    expect(await window.getByRole("status").textContent()).to.include("intact");
  }).timeout(180_000);

  describe("with data", function () {
    this.timeout(180_000);
    before(() => fill(server));

    it("are sound for the operator", async () => {
      await look(window, {
        operator: "/operator",
        vo: `/operator/vos/${vo}`,
        issuers: "/operator/issuers",
        accounts: "/operator/accounts",
        account: "/operator/accounts/edit?username=olga",
        keys: "/operator/keys",
      });
      await refused(window, "/operator", { "create-vo": "great plains" }, "Create the VO", "operator-error");
      await refused(window, "/operator/issuers", { "add-name": "incommon" }, "Trust the metadata", "issuers-error");
      await refused(window, `/operator/vos/${vo}`, { "allow-url": "ftp://files.example/" }, "Allow", "vo-error");
      const passwords = { "create-username": "lee", "create-password": "one", "create-again": "two" };
      await refused(window, "/operator/accounts", passwords, "Create the account", "accounts-error");
      await refused(window, "/operator/keys", { "rotate-overlapHours": "-1" }, "Rotate", "keys-error");
    });

    it("are sound for a provider", async () => {
      const page = await openWindow(await new Visitor(server).signIn(west(), PAT));
      await look(page, {
        services: `${pages}/services`,
        service: `${pages}/services/catalogue`,
        "service-application": `${pages}/services/wiki`,
        "register-application": `${pages}/services/register/application`,
        bans: `${pages}/services/bans/library`,
      });
      const values = { "register-name": "maps", "register-endpoint": "https://maps.example/" };
      await refused(page, `${pages}/services/register/soap`, values, "Register", "register-error");
      const endpoint = { "change-endpoint": "https://maps.example/" };
      await refused(page, `${pages}/services/catalogue`, endpoint, "Save", "service-error");
    });

    it("are sound for a manager", async () => {
      const page = await openWindow(await new Visitor(server).signIn(north(), MAX));
      const [{ id }] = (await server.operator.invoke("ListAuditRecords", { vo, kind: "call", outcome: "deny" })).items;
      await look(page, { policies: `${pages}/policies` });
      const folder = process.env.GUILDHALL_SCREENSHOTS;
      // The README's picture.
      if (folder)
        await page.screenshot({
          path: path.join(folder, "portal.png"),
          fullPage: true,
          clip: { x: 0, y: 0, width: 1280, height: 822 },
        });
      const editor = `${pages}/policies/edit?at=catalogue`;
      await look(page, {
        audit: `${pages}/audit?kind=call&outcome=deny`,
        decision: `${pages}/audit/${id}`,
        versions: `${pages}/policies/versions?at=catalogue`,
        editor,
      });
      await page.fill(
        "#edit-document",
        policy(`\n  ${one(`\n    ${role("researcher")}\n    ${role("libarian")}\n  `)}\n`),
      );
      await press(page, "Check the draft");
      await inspect(page, "editor-checked");
      await refused(page, editor, { "edit-document": policy("<vo:Role>") }, "Check the draft", "editor-error");
    });
  });
});
