import { expect } from "chai";
import { envelope, refusal, send, SORT, wsa, WSU } from "../support/http.js";
import { ask, memberAt, request } from "../support/resources.js";
import { signed, x509Data } from "../support/signed.js";
import { DS, north } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, type TestVo } from "../support/vo.js";

const set = (content: string) => request("rp:SetResourceProperties", content);
const update = (property: string) => `<rp:Update>${property}</rp:Update>`;
const ends = (content: string) => request("rl:SetTerminationTime", content);
const DOCUMENT = request("rp:GetResourcePropertyDocument");
const DESTROY = request("rl:Destroy");
const SEARCH = "resources/service?name=search";

describe("participants as WS-Resources", () => {
  let t: TestVo;
  before(async () => (t = await makeVo()));
  const member = (id: string) => t.operator.invoke("GetMember", { vo: t.vo, id });
  const asMax = (id: string, body: string) => ask(t, MAX, memberAt(id), body);

  it("gives one property, several in the order asked, and all", async () => {
    const one = await asMax(ADA, request("rp:GetResourceProperty", "m:roles"));
    expect(one.text).to.include("<gh:role>researcher</gh:role>").and.not.include("status");
    const names = ["m:status", "m:email", "m:id"].map((name) => `<rp:ResourceProperty>${name}</rp:ResourceProperty>`);
    const several = await asMax(ADA, request("rp:GetMultipleResourceProperties", names.join("")));
    expect(several.text.replace(/<.*?>/g, "")).to.equal(`active${ADA}`);
    expect((await asMax(ADA, DOCUMENT)).text).to.match(/ada@north.*researcher.*CurrentTime.*xsi:nil="true"/);
  });

  it("inserts, updates and deletes in order, and records the change", async () => {
    const { headers } = await asMax(
      BO,
      set(`${update("<m:name>Bo &amp; Co</m:name>")}${update("<m:email>bo@south.example</m:email>")}
        <rp:Delete ResourceProperty="m:email"/><rp:Insert><m:roles><m:role>researcher</m:role></m:roles></rp:Insert>`),
    );
    expect(await member(BO))
      .to.deep.include({ name: "Bo & Co", roles: ["external", "researcher"] })
      .and.not.have.property("email");
    await t.permits(envelope(t.bo(), SORT));
    const [record] = (await t.operator.invoke("ListAuditRecords", { vo: t.vo, action: "SetResourceProperties" })).items;
    expect(record).to.include({ kind: "change", target: BO, outcome: "permit" });
    expect(Object.values(headers)).to.include(record!.id);
    expect(record!.facts).to.include("Bo & Co");
  });

  it("names the fault, and changes nothing, if any part is wrong", async () => {
    const before = await member(ADA);
    for (const [part, fault] of [
      [update("<m:status>active</m:status>"), "UnableToModifyResourcePropertyFault"],
      [update("<m:shoeSize>38</m:shoeSize>"), "InvalidResourcePropertyQNameFault"],
      [update("<s:name>Ada</s:name>"), "InvalidResourcePropertyQNameFault"],
      [update("<m:email>nowhere</m:email>"), "InvalidModificationFault"],
      [update("<m:roles><m:role>absent</m:role></m:roles>"), "InvalidModificationFault"],
      ["<rp:Insert><m:name>Again</m:name></rp:Insert>", "InvalidModificationFault"],
      ['<rp:Delete ResourceProperty="m:manager"/>', "InvalidModificationFault"],
      [update("<m:providers><m:provider>library</m:provider></m:providers>"), "SetResourcePropertyRequestFailedFault"],
    ])
      expect((await asMax(ADA, set(update("<m:name>Ada</m:name>") + part))).fault, part).to.equal(fault);
    expect(await member(ADA)).to.deep.equal(before);
  });

  it("ends a membership at its termination time, and at Destroy", async () => {
    const id = "cy+1@north.example";
    await t.operator.invoke("AddMember", { vo: t.vo, id, issuer: north().entityId, roles: ["external"] });
    const { text } = await asMax(id, ends("<rl:RequestedLifetimeDuration>P1DT1H</rl:RequestedLifetimeDuration>"));
    const [until, now] = text.match(/\d{4}-\d\d-\d\dT[^<]*/g)!.map(Date.parse);
    expect([until! - now!, (await member(id)).expires?.getTime()]).to.deep.equal([25 * 3_600_000, until]);
    await asMax(id, ends("<rl:RequestedTerminationTime>2020-01-01T00:00:00Z</rl:RequestedTerminationTime>"));
    await t.refuses("member-expired", envelope(t.token(id)));
    for (const bad of ["soon", "P", "P99999999Y"]) {
      const reply = await asMax(id, ends(`<rl:RequestedLifetimeDuration>${bad}</rl:RequestedLifetimeDuration>`));
      expect([reply.fault, reply.code]).to.deep.equal(["UnableToSetTerminationTimeFault", "request-invalid"]);
    }
    await asMax(id, ends('<rl:RequestedTerminationTime xsi:nil="true"/>'));
    await t.permits(envelope(t.token(id)));
    expect((await asMax(id, DESTROY)).text).to.include("DestroyResponse");
    await t.refuses("not-a-member", envelope(t.token(id)));
    expect((await asMax(id, DOCUMENT)).fault).to.equal("ResourceUnknownFault");
  });

  it("gives each caller what the management operations do, and no more", async () => {
    const never = ends('<rl:RequestedTerminationTime xsi:nil="true"/>');
    const stranger = await makeVo();
    for (const body of [DOCUMENT, set(update("<m:manager>true</m:manager>")), DESTROY, never]) {
      for (const id of [ADA, PAT])
        for (const about of [ADA, "absent"])
          expect((await ask(t, id, memberAt(about), body)).code).to.equal("permission-denied");
      const foreign = await send(`${t.audience}/${memberAt(ADA)}`, envelope(stranger.token(MAX), body));
      expect(foreign.code).to.equal("audience-mismatch");
    }
    expect((await ask(t, MAX, SEARCH, DOCUMENT)).text).to.include(t.provider.url);
    expect((await ask(t, PAT, SEARCH, DOCUMENT)).text)
      .to.include(">search<")
      .and.not.include(t.provider.url);
    for (const body of [set(update("<s:description>Mine</s:description>")), DESTROY])
      expect((await ask(t, PAT, SEARCH, body)).code).to.equal("permission-denied");
  });

  it("lets a provider change and destroy its service, under the allow-list, and creates none", async () => {
    const { vo } = t;
    const at = "resources/service?name=shelf";
    const describe = set(update("<s:description>Mine</s:description>"));
    await t.operator.invoke("RegisterService", { vo, name: "shelf", provider: "library", endpoint: t.provider.url });
    await ask(t, PAT, at, describe);
    expect(await t.operator.invoke("GetService", { vo, name: "shelf" })).to.include({ description: "Mine" });
    const move = set(update(`<s:endpoint>${t.provider.url}/2</s:endpoint>`));
    expect((await ask(t, PAT, at, move)).code).to.equal("endpoint-refused");
    await t.refuses("no-policy", envelope(t.ada()), {}, "shelf");
    await ask(t, PAT, at, ends("<rl:RequestedTerminationTime>2020-01-01T00:00:00Z</rl:RequestedTerminationTime>"));
    expect((await t.refuses("service-suspended", envelope(t.ada()), {}, "shelf")).text).to.include("is expired");
    expect(
      (await t.operator.invoke("ListServices", { vo, status: "expired" })).items.map(({ name }) => name),
    ).to.deep.equal(["shelf"]);
    await ask(t, PAT, at, DESTROY);
    expect((await ask(t, PAT, at, move)).fault).to.equal("ResourceUnknownFault");
    await refusal(t.operator.invoke("GetService", { vo, name: "shelf" }), "not-found");
  });

  it("takes a signed request only for the resource that it is signed for", async () => {
    const { keys } = north();
    const confirmation = `<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:holder-of-key"><saml:SubjectConfirmationData><ds:KeyInfo xmlns:ds="${DS}">${x509Data(keys.certificate)}</ds:KeyInfo></saml:SubjectConfirmationData></saml:SubjectConfirmation>`;
    const at = (id: string) => `${t.audience}/${memberAt(id)}`;
    const sign = (...more: string[]) =>
      signed(keys, {
        token: t.token(MAX, { confirmation }),
        body: DOCUMENT,
        headers: wsa("To", at(ADA)).replace(">", ` xmlns:wsu="${WSU}" wsu:Id="to">`),
        covers: ["Body", "Timestamp", ...more],
      });
    expect((await send(at(ADA), sign("To"))).text).to.include("DocumentResponse");
    expect((await send(at(BO), sign("To"))).code).to.equal("audience-mismatch");
    expect((await send(at(BO), sign())).text).to.include("needs a signed wsa:To");
  });

  it("refuses a bad address, and an action that is not the Body's", async () => {
    for (const query of ["", "?id=a&id=b", "?id=%00", "?id=a&vo=other"])
      expect((await ask(t, MAX, `resources/member${query}`, DOCUMENT)).code, query).to.equal("request-invalid");
    const action = "http://docs.oasis-open.org/wsrf/rpw-2/GetResourcePropertyDocument/GetResourcePropertyDocument";
    const options = { headers: wsa("Action", `${action}Request`) };
    expect((await ask(t, MAX, memberAt(ADA), DOCUMENT, options)).text).to.include(`${action}Response`);
    expect((await ask(t, MAX, memberAt(ADA), DESTROY, options)).code).to.equal("action-mismatch");
  });
});
