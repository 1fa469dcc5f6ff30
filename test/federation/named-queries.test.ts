import { expect } from "chai";
import { addApplication, readSaml, request, wiki } from "../support/applications.js";
import { envelope, send } from "../support/http.js";
import { applicationMetadata, keyDescriptor } from "../support/portal.js";
import { south } from "../support/tokens.js";
import { ADA, BO, makeVo, policy, role } from "../support/vo.js";

describe("a SAML query by name", () => {
  async function makeAsker() {
    const t = await makeVo();
    const app = await addApplication(t, role("external"), (origin) => ({
      provider: "library",
      samlMetadata: applicationMetadata(`${origin}/sp`, `${origin}/acs`, keyDescriptor(wiki().keys.certificate)),
    }));
    async function decide(id: string) {
      const content = `<saml:Subject><saml:NameID>${id}</saml:NameID></saml:Subject><saml:Action Namespace="urn:x">Read</saml:Action>`;
      const options = { content, attributes: { Resource: app.endpoint } };
      const xml = wiki().sign(request("AuthzDecisionQuery", app.entityId, `${t.audience}/saml/decisions`, options));
      const body = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>${xml}</s:Body></s:Envelope>`;
      const { text } = await send(`${t.server.address}/vo/${t.vo}/saml/decisions`, body);
      return readSaml(text).all("AuthzDecisionStatement")[0]!.getAttribute("Decision");
    }
    return { t, decide };
  }

  it("permits no one whose issuer is no longer trusted", async () => {
    const { t, decide } = await makeAsker();
    expect(await decide(BO)).to.equal("Permit");
    await t.operator.invoke("DistrustIssuer", { vo: t.vo, entityId: south().entityId });
    await t.refuses("issuer-untrusted", envelope(t.bo()));
    expect(await decide(BO)).to.equal("Deny");
  });

  it("does not use up what a member has for other providers' services", async () => {
    const { t, decide } = await makeAsker();
    await t.operator.invoke("AttachPolicy", { vo: t.vo, at: "/", document: policy('<vo:Quota calls="1" per="P1D"/>') });
    expect(await decide(ADA)).to.equal("Permit");
    await t.permits(envelope(t.ada()));
    expect(await decide(ADA)).to.equal("Deny");
  });
});
