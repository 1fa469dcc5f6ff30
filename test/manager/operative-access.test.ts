import { expect } from "chai";
import { claim, envelope, refusal, send, SORT } from "../support/http.js";
import { inMinutes } from "../support/market.js";
import { unique } from "../support/server.js";
import { BEARER, north, restriction } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX } from "../support/vo.js";

describe("access in an operative VO", () => {
  async function makeSurvey() {
    const t = await makeVo();
    const vo = `${t.vo}~survey`;
    const members = [{ id: ADA }, { id: BO, manager: true }];
    const services = [{ name: "search" }];
    await t.operator.invoke("CreateOperativeVo", { vo: t.vo, name: "survey", ends: inMinutes(60), members, services });
    const path = `/vo/${vo}/services/search`;
    const conditions = restriction(`${t.server.url}/vo/${vo}`);
    const call = async (token: string, body?: string, headers = "") =>
      (await send(t.server.address + path, envelope(token, body, { headers }))).code ?? "permitted";
    return { t, vo, path, conditions, call };
  }

  it("gives its manager no token with the base's roles of one of the base's own services", async () => {
    const { t, vo, conditions, call } = await makeSurvey();
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", roles: ["researcher"] });
    expect(await call(t.token(BO, { conditions }), SORT)).to.equal("policy-denied");
    await refusal(t.as(BO).invoke("IssueServiceToken", { vo, service: "search" }), "permission-denied");
    expect(await call((await t.as(MAX).invoke("IssueServiceToken", { vo, service: "search" })).token, SORT)).to.equal(
      "permitted",
    );
  });

  it("takes a token whose Recipient is the endpoint that is called", async () => {
    const { t, path, conditions, call } = await makeSurvey();
    const data = `<saml:SubjectConfirmationData Recipient="${t.server.url}${path}"/>`;
    const confirmation = `<saml:SubjectConfirmation Method="${BEARER}">${data}</saml:SubjectConfirmation>`;
    expect(await call(t.token(ADA, { conditions, confirmation }))).to.equal("permitted");
  });

  it("stops a suspended person from managing it under a linked identity", async () => {
    const { t, vo, conditions, call } = await makeSurvey();
    const [first, second, further] = [unique("one"), unique("two"), "kim@north.example"];
    const { client } = await t.server.account({ identities: [first, second] });
    for (const id of [first, second]) {
      await t.operator.invoke("AddMember", { vo: t.vo, id, issuer: "local", roles: ["external"] });
      await t.operator.invoke("AddMember", { vo, id, issuer: "local", manager: true });
    }
    await client.invoke("OfferLink", { vo: t.vo, id: further, issuer: north().entityId });
    await t.as(further).invoke("ConfirmLink", { vo: t.vo, id: first, issuer: "local" });
    await t.operator.invoke("SuspendMember", { vo, id: second });
    expect(await call(t.token(further, { conditions }), undefined, claim(further))).to.equal("member-suspended");
    await refusal(client.invoke("RestoreMember", { vo, id: second }), "member-suspended");
    await refusal(t.as(further).invoke("RestoreMember", { vo, id: second }), "member-suspended");
  });
});
