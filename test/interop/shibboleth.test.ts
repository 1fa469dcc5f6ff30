// The VO as the identity provider and the attribute authority of a real Shibboleth SP.
import { expect } from "chai";
import type { Page } from "playwright-core";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { stopDaemons } from "../support/daemon.js";
import { httpsServer, type HttpsServer, press, sees } from "../support/https-site.js";
import { withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { policy, role } from "../support/vo.js";
import { SHIBBOLETH, startApplication } from "./shibboleth-sp.js";
import { type RealCampus, SIMPLESAMLPHP, startCampus } from "./simplesamlphp.js";

const vo = "greatplains";
const WIKI = `urn:guildhall:vo:${vo}:wiki`;
const SUBJECT = "CN=Gus Grid,O=Plains Grid,C=US";

withPeers("a Shibboleth SP", [CHROMIUM, ...SIMPLESAMLPHP, ...SHIBBOLETH], () => {
  let server: HttpsServer;
  let campus: RealCampus;
  let application: Awaited<ReturnType<typeof startApplication>>;

  before(async () => {
    server = await httpsServer();
    campus = await startCampus(server);
    const held = { roles: ["researcher"], groups: ["physics"], entitlements: ["wiki"] };
    await server.operator.invoke("ApplyVo", {
      vo,
      issuers: [{ entityId: "urn:example:grid", authorities: [makeCa("Plains Grid CA").certificate] }],
      roles: [{ name: "external" }, { name: "researcher", inherits: ["external"] }],
      groups: [{ name: "physics" }],
      entitlements: [{ name: "wiki" }],
      members: [
        { id: "ada@north.example", issuer: campus.entityId, ...held },
        { id: "bo@north.example", issuer: campus.entityId, roles: ["external"], entitlements: ["wiki"] },
        { id: "cy@north.example", issuer: campus.entityId, ...held, suspended: "Under inquiry" },
        { id: SUBJECT, issuer: "urn:example:grid", ...held },
      ],
    });
    application = await startApplication(`${server.url}/vo/${vo}`, WIKI);
    await server.operator.invoke("ApplyVo", {
      vo,
      services: [{ name: "wiki", endpoint: `${application.url}/wiki`, samlMetadata: application.metadata }],
      policies: [{ at: "wiki/SignOn", document: policy(role("researcher")) }],
    });
  });
  after(stopDaemons);

  describe("in a browser", () => {
    let page: Page;
    beforeEach(async () => void (page = await openWindow()));
    afterEach(() => page.context().close());

    async function arrive(user: string) {
      await page.goto(`${application.url}/wiki`);
      await campus.signIn(page, user);
    }

    async function session() {
      await page.goto(`${application.url}/Shibboleth.sso/Session`);
      return page.locator("body").innerText();
    }

    it("takes our encrypted assertion after consent, with the VO's entitlement, groups and roles", async () => {
      await arrive("ada");
      await sees(page, WIKI);
      await inspect(page, "consent");
      const posted = page.waitForRequest(`${application.url}/Shibboleth.sso/SAML2/POST`);
      await press(page, "Accept and continue");
      const response = atob(new URLSearchParams((await posted).postData()!).get("SAMLResponse")!);
      expect(response).to.include("EncryptedAssertion").and.not.include(WIKI);
      await sees(page, "The wiki's front page");
      expect(await session())
        .to.include(`entitlement: ${WIKI}`)
        .and.include(`isMemberOf: /${vo}/physics\n`)
        .and.include("role: external;researcher")
        .and.include("member: ada@north.example")
        .and.include(`persistent-id: ${server.url}/vo/${vo}!${application.url}/shibboleth!`);
    });

    it("keeps out a member who declines", async () => {
      await arrive("ada");
      await press(page, "Decline");
      await sees(page, "status:RequestDenied");
      expect(await session()).to.include("A valid session was not found");
    });

    it("keeps out a member whom the policy refuses, though Apache would let them in", async () => {
      await arrive("bo");
      await sees(page, "needs the role researcher");
      await inspect(page, "consent-refused");
      await press(page, "Back to the application");
      await sees(page, "status:RequestDenied");
      expect(await session()).to.include("A valid session was not found");
    });
  });

  const BY_TLS = 'requireTransportAuth="false"';
  // What Shibboleth does by itself when the authority is on port 443.
  const BY_SIGNATURE = `${BY_TLS} signing="true" authType="none"`;

  for (const [way, settings] of Object.entries({ "as a TLS client": BY_TLS, "by its signature": BY_SIGNATURE })) {
    it(`gives resolvertest attributes by name and by certificate subject, when it proves itself ${way}`, async () => {
      for (const [name, format] of [
        ["ada@north.example", "unspecified"],
        [SUBJECT, "X509SubjectName"],
      ]) {
        const output = await application.resolve(name, format, settings);
        expect(output, output).to.include(`entitlement: ${WIKI}`).and.include(`isMemberOf: /${vo}/physics`);
      }
    });
  }

  it("tells resolvertest nothing of a suspended member", async () => {
    const output = await application.resolve("cy@north.example", "unspecified", BY_TLS);
    expect(output, output).to.include("No member in good standing").and.not.include(WIKI);
  });
});
