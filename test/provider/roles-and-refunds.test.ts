import { expect } from "chai";
import { refusal } from "../support/http.js";
import { inMinutes, makeMarket, type Market } from "../support/market.js";
import { north, south } from "../support/tokens.js";
import { ADA, BO, MAX } from "../support/vo.js";

describe("a reservation's roles and refunds", () => {
  const rolesOf = async (t: Market, vo: string, id: string) => (await t.operator.invoke("GetMember", { vo, id })).roles;
  const withNurse = { roles: [{ name: "nurse" }], users: [{ id: ADA }, { id: BO, roles: ["nurse"] }] };

  it("lets its customer take a role back from a user who has unlinked the identity that was named", async () => {
    const t = await makeMarket();
    const further = "bo2@south.example";
    await t.as(BO).invoke("OfferLink", { vo: t.vo, id: further, issuer: south().entityId });
    await t.as(further).invoke("ConfirmLink", { vo: t.vo, id: BO });
    const { id, operativeVo } = await t.buy({ ...withNurse, users: [{ id: ADA }, { id: further, roles: ["nurse"] }] });
    await t.as(BO).invoke("RemoveLink", { vo: t.vo, id: further });
    await t.as(ADA).invoke("UpdateReservation", { vo: t.vo, id, users: [{ id: ADA }] });
    expect(await rolesOf(t, operativeVo, BO)).to.deep.equal([]);
  });

  it("takes the roles of a user whom a customer without the right to add takes off", async () => {
    const t = await makeMarket();
    const { id, operativeVo } = await t.buy(withNurse);
    await t.operator.invoke("SuspendMember", { vo: operativeVo, id: ADA });
    await t.as(ADA).invoke("UpdateReservation", { vo: t.vo, id, users: [{ id: ADA }] });
    expect(await rolesOf(t, operativeVo, BO)).to.deep.equal([]);
  });

  it("lets its customer take a user off while another keeps a role that a manager gave", async () => {
    const t = await makeMarket();
    const { id, operativeVo } = await t.buy({ users: [{ id: ADA }, { id: BO }] });
    await t.as(MAX).invoke("DefineRole", { vo: operativeVo, name: "lead" });
    await t.as(MAX).invoke("UpdateReservation", { vo: t.vo, id, users: [{ id: ADA, roles: ["lead"] }, { id: BO }] });
    await t.as(ADA).invoke("UpdateReservation", { vo: t.vo, id, users: [{ id: ADA }] });
    expect(await rolesOf(t, operativeVo, ADA)).to.deep.equal(["lead"]);
  });

  it("does not give a manager's role that has the name of one which a purchase once made", async () => {
    const t = await makeMarket();
    const { id, operativeVo: vo } = await t.buy({ roles: [{ name: "lead" }] });
    await t.as(MAX).invoke("RemoveRole", { vo, name: "lead" });
    await t.as(MAX).invoke("DefineRole", { vo, name: "lead" });
    const users = [{ id: ADA, roles: ["lead"] }];
    await refusal(t.as(ADA).invoke("UpdateReservation", { vo: t.vo, id, users }), "permission-denied");
  });

  it("refunds no budget that was not charged", async () => {
    const t = await makeMarket({ tariff: { currency: "EUR", perMinute: "1" } });
    const [further, issuer] = ["ada@south.example", south().entityId];
    await t.operator.invoke("SetBudget", { vo: t.vo, issuer, amount: "10", currency: "EUR" });
    const { id } = await t.buy();
    await t.as(ADA).invoke("OfferLink", { vo: t.vo, id: further, issuer });
    await t.as(further).invoke("ConfirmLink", { vo: t.vo, id: ADA, issuer: north().entityId });
    await t.as(ADA).invoke("EndReservation", { vo: t.vo, id });
    await refusal(t.buy({ by: t.as(BO), terms: { ends: inMinutes(50) } }), "budget-exceeded");
  });
});
