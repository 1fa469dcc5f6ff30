import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { attachTo, not } from "../support/policy.js";
import { attributes, north, south } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, role, type TestVo } from "../support/vo.js";

const NAMESPACE = "urn:mace:example.org";
const entitled = (...urns: string[]) => ({ statements: attributes({ eduPersonEntitlement: urns }) });

describe("entitlements", () => {
  let t: TestVo;
  beforeEach(async () => {
    t = await makeVo();
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      entitlementNamespace: NAMESPACE,
      entitlements: [{ name: "all", implies: ["grid"], issuers: [north().entityId] }, { name: "grid" }],
    });
    await attachTo(t, "search", '<vo:Entitlement name="grid"/>');
  });

  it("count when granted here, or asserted by an issuer that is trusted for them", async () => {
    await t.permits(envelope(t.ada(entitled(`${NAMESPACE}:all`))));
    for (const token of [t.ada(entitled(`${NAMESPACE}:grid`, "all", "grid")), t.bo(entitled(`${NAMESPACE}:all`))])
      await t.refuses("policy-denied", envelope(token));
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, entitlements: ["all"] });
    await t.permits(envelope(t.bo()));
  });

  it("reach neither a policy nor the provider as a raw attribute, if the issuer is not trusted for them", async () => {
    const token = t.bo(entitled(`${NAMESPACE}:all`, "urn:other:x"));
    await attachTo(t, "search", `<vo:Attribute name="eduPersonEntitlement" value="${NAMESPACE}:all"/>`);
    await t.refuses("policy-denied", envelope(token));
    await attachTo(t, "search", "");
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", release: ["eduPersonEntitlement"] });
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, entitlements: ["grid"] });
    await t.permits(envelope(token));
    const seen = verifyCall(t.provider.last().text, {
      ...(await fetchVoTrust(`${t.audience}/saml/metadata`)),
      audience: t.provider.url,
    });
    expect(seen.entitlements).to.deep.equal([`${NAMESPACE}:grid`]);
    expect(seen.attributes.get("eduPersonEntitlement")).to.deep.equal(["urn:other:x", `${NAMESPACE}:grid`]);
  });

  it("admit no one on the word of an issuer that is not trusted for them", async () => {
    const admissions = [{ attribute: "eduPersonEntitlement", value: `${NAMESPACE}:all` }];
    await t.operator.invoke("ApplyVo", { vo: t.vo, admissions });
    await t.permits(envelope(t.token("kim@north.example", entitled(`${NAMESPACE}:all`))));
    await t.refuses("not-a-member", envelope(t.token("kim@south.example", entitled(`${NAMESPACE}:all`))));
  });

  it("meet a ban only if the token shows what could have brought them", async () => {
    await t.operator.invoke("DefineEntitlement", { vo: t.vo, name: "other" });
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, entitlements: ["other"] });
    for (const ban of [
      '<vo:Entitlement name="grid"/>',
      '<vo:Attribute name="eduPersonEntitlement" value="urn:x:barred"/>',
    ]) {
      await attachTo(t, "search", not(ban));
      await t.refuses("policy-denied", envelope(t.ada()));
      await t.permits(envelope(t.ada(entitled("urn:x:library"))));
    }
  });

  it("are in a namespace that only the operator chooses", async () => {
    await refusal(
      t.as(MAX).invoke("ApplyVo", { vo: t.vo, entitlementNamespace: "urn:mace:west" }),
      "permission-denied",
    );
    const { entitlementNamespace, ...rest } = await t.operator.invoke("ExportVo", { vo: t.vo });
    expect(entitlementNamespace).to.equal(NAMESPACE);
    expect((await t.as(MAX).invoke("ApplyVo", { ...rest, prune: true })).changes).to.deep.equal([]);
  });

  it("form no cycle, and stay while they are in use", async () => {
    const { vo } = t;
    await refusal(t.operator.invoke("DefineEntitlement", { vo, name: "grid", implies: ["all"] }), "conflict");
    await refusal(t.operator.invoke("RemoveEntitlement", { vo, name: "grid" }), "conflict");
    await refusal(t.operator.invoke("UpdateMember", { vo, id: BO, entitlements: ["none"] }), "not-found");
    await t.operator.invoke("RemoveEntitlement", { vo, name: "all" });
    expect((await t.operator.invoke("ListEntitlements", { vo })).items.map(({ name }) => name)).to.deep.equal(["grid"]);
  });
});

describe("admission by attributes", () => {
  const KIM = "kim@south.example";
  let t: TestVo;
  const staff = (id: string, value = "staff") =>
    envelope(t.token(id, { statements: attributes({ eduPersonAffiliation: [value] }) }));
  beforeEach(async () => {
    t = await makeVo();
    const admissions = [
      { attribute: "eduPersonAffiliation", value: "staff", issuer: south().entityId, roles: ["external"] },
    ];
    await t.operator.invoke("ApplyVo", { vo: t.vo, admissions });
  });

  it("lets in those who fit, with the rule's roles and no more", async () => {
    await t.permits(staff(KIM));
    await t.refuses("policy-denied", staff(KIM).replace(/<s:Search.*Search>/, SORT));
    for (const request of [staff(KIM, "student"), staff("lee@north.example")]) await t.refuses("not-a-member", request);
    await refusal(
      t.operator.invoke("ApplyVo", { vo: t.vo, admissions: [{ attribute: "o", value: "x", roles: ["none"] }] }),
      "not-found",
    );
    await refusal(t.operator.invoke("ApplyVo", { vo: t.vo, admissions: [{ attribute: "o" }] }), "policy-invalid");
  });

  it("keeps a ban on its role from being met by leaving the attribute out", async () => {
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, roles: [] });
    await attachTo(t, "search", not(role("external")));
    await t.refuses("policy-denied", envelope(t.bo()));
    await t.permits(staff(BO, "student"));
  });

  it("yields to a suspension, and lifting it leaves no membership", async () => {
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: KIM });
    await t.refuses("member-suspended", staff(KIM));
    await t.operator.invoke("RestoreMember", { vo: t.vo, id: KIM });
    await t.permits(staff(KIM));
    await t.refuses("not-a-member", staff(KIM, "student"));
  });

  it("does not let a suspended member back in by being removed or pruned", async () => {
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO });
    await t.operator.invoke("RemoveMember", { vo: t.vo, id: BO });
    await t.refuses("member-suspended", staff(BO));
    const document = await t.operator.invoke("ExportVo", { vo: t.vo });
    expect((await t.operator.invoke("ApplyVo", { ...document, prune: true })).changes).to.deep.equal([]);
    await t.operator.invoke("ApplyVo", { ...document, members: [], prune: true });
    await t.refuses("member-suspended", staff(BO));
  });

  it("does not rest on an address that people set for themselves", async () => {
    await t.operator.invoke("ApplyVo", {
      vo: t.vo,
      admissions: [{ attribute: "mail", pattern: ".*@north\\.example", roles: ["external"] }],
    });
    const { client } = await t.server.account({ email: "eve@north.example" });
    await t.refuses("not-a-member", envelope(await client.tokenForAudience(t.audience)));
  });
});
