import { expect } from "chai";
import { refusal, SORT } from "../support/http.js";
import { inMinutes, makeMarket, type Market } from "../support/market.js";
import { north } from "../support/tokens.js";
import { ADA, BO, MAX, policy, role } from "../support/vo.js";

const DOCTORS = {
  operativeVo: "ward",
  roles: [{ name: "doctor" }],
  users: [{ id: ADA }, { id: BO, roles: ["doctor"] }],
  policies: [{ at: "heart/Sort", document: policy(role("doctor")) }],
};

describe("the operative VO of a reservation", () => {
  let m: Market;
  let vo: string;
  let ward: string;
  beforeEach(async () => {
    m = await makeMarket();
    ({ vo } = m);
    ward = `${vo}~ward`;
  });
  const rolesOf = async (id: string) => (await m.operator.invoke("GetMember", { vo: ward, id })).roles;
  const update = ({ id }: { id: string }, change: object) =>
    m.as(ADA).invoke("UpdateReservation", { vo, id, ...change });
  const endOfWard = async () => (await m.operator.invoke("GetOperativeVo", { vo, name: "ward" })).ends;

  it("lets the customer take a role away, unless another reservation gives it", async () => {
    const first = await m.buy(DOCTORS);
    await m.operator.invoke("DefineRole", { vo: ward, name: "lead" });
    await m.operator.invoke("UpdateMember", { vo: ward, id: BO, roles: ["doctor", "lead"] });
    await update(first, { users: [{ id: BO }] });
    expect([await first.verdict(BO, SORT), (await first.read()).users![0]!.roles]).to.deep.equal(["ok", ["doctor"]]);
    await update(first, { users: [{ id: BO, roles: [] }] });
    expect([await first.verdict(BO, SORT), await rolesOf(BO)]).to.deep.equal(["policy-denied", ["lead"]]);

    await update(first, { users: DOCTORS.users });
    const second = await m.buy({ operativeVo: "ward", users: DOCTORS.users });
    await update(first, { users: [{ id: ADA }] });
    expect(await rolesOf(BO)).to.deep.equal(["doctor", "lead"]);
    await update(second, { users: [{ id: ADA }] });
    expect(await rolesOf(BO)).to.deep.equal(["lead"]);
  });

  it("keeps each running reservation's policies", async () => {
    const first = await m.buy(DOCTORS);
    const second = await m.buy({ operativeVo: "ward", policies: [{ at: "heart/Sort", document: policy("") }] });
    await update(second, { policies: [] });
    expect(await first.verdict(ADA, SORT)).to.equal("policy-denied");
    await m.as(ADA).invoke("EndReservation", { vo, id: first.id });
    expect(await second.verdict(ADA, SORT)).to.equal("policy-denied");
    await update(second, { policies: [] });
    expect(await second.verdict(ADA, SORT)).to.equal("ok");
  });

  it("leaves its managers' roles, end and suspensions alone", async () => {
    const bought = await m.buy(DOCTORS);
    await m.operator.invoke("DefineRole", { vo: ward, name: "lead" });
    const users = [{ id: ADA, roles: ["lead"] }];
    await refusal(update(bought, { users }), "permission-denied");
    for (const roles of [[{ name: "lead", description: "Mine" }], [{ name: "doctor", inherits: ["lead"] }]])
      await refusal(m.buy({ operativeVo: "ward", roles }), "permission-denied");

    const ends = inMinutes(10);
    await m.operator.invoke("UpdateOperativeVo", { vo, name: "ward", ends });
    expect((await refusal(update(bought, { ends: inMinutes(20) }))).message).to.include("before the reservation would");
    expect(await endOfWard()).to.deep.equal(ends);

    await m.operator.invoke("SuspendMember", { vo: ward, id: ADA });
    await refusal(update(bought, { users: [{ id: MAX }] }), "permission-denied");
    await refusal(update(bought, { policies: [] }), "permission-denied");
    await update(bought, { users: [{ id: ADA }] });
    expect(await bought.verdict(BO)).to.equal("reservation-required");
  });

  it("lasts as long as its last reservation", async () => {
    const short = await m.buy({ operativeVo: "ward", terms: { ends: inMinutes(10) } });
    const long = await m.buy({ operativeVo: "ward" });
    expect(await endOfWard()).to.deep.equal(long.ends);
    const ends = inMinutes(20);
    await update(long, { ends });
    expect(await endOfWard()).to.deep.equal(ends);
    await update(long, { ends: long.ends });
    expect(await endOfWard()).to.deep.equal(long.ends);
    await m.as(ADA).invoke("EndReservation", { vo, id: long.id });
    expect([await endOfWard(), await short.verdict()]).to.deep.equal([short.ends, "ok"]);
  });

  it("does not tell the customer who is behind a linked identity", async () => {
    const alias = "alias@north.example";
    await m.as(BO).invoke("OfferLink", { vo, id: alias, issuer: north().entityId });
    await m.as(alias).invoke("ConfirmLink", { vo, id: BO });
    const users = [{ id: alias, roles: ["doctor"] }];
    const answer = await m.as(ADA).invoke("BuyReservation", { vo, sla: (await m.agree()).id, ...DOCTORS, users });
    expect(JSON.stringify(answer)).to.include(alias).and.not.include(BO);
    const other = await m.buy({ operativeVo: "ward", users: [{ id: alias }] });
    expect([await other.verdict(alias, SORT), await other.verdict(BO, SORT)]).to.deep.equal(["ok", "ok"]);
  });

  it("bounds its lists", async () => {
    const many = (count: number) => Array.from({ length: count }, (_, at) => `p${at}`);
    expect((await refusal(m.buy({ moveTo: many(51) }))).details.field).to.equal("moveTo");
    expect((await refusal(m.buy({ users: many(201).map((id) => ({ id })) }))).details.field).to.equal("users");
  });
});
