import { expect } from "chai";
import { envelope, refusal } from "../support/http.js";
import { PASSWORD, startServer, unique } from "../support/server.js";
import { Campus, west } from "../support/tokens.js";
import { makeVo, MAX, PAT, policy, type TestVo } from "../support/vo.js";

describe("what one VO can do to, or learn of, the rest", () => {
  describe("under a quota at the installation's node", () => {
    let [mine, theirs] = [] as unknown as [TestVo, TestVo];

    before(async () => {
      const server = await startServer();
      [mine, theirs] = [await makeVo(server), await makeVo(server)];
      await server.operator.invoke("AttachPolicy", { at: "/", document: policy('<vo:Quota calls="1" per="P1D"/>') });
    });
    after(() => mine.server.stop());

    it("a key that a manager trusts spends nobody's quota in another VO", async () => {
      for (const { operator, vo } of [mine, theirs])
        await operator.invoke("UpdateMember", { vo, id: PAT, roles: ["external"] });
      const forged = new Campus("west");
      expect(forged.entityId).to.equal(west().entityId);
      await mine.as(MAX).invoke("TrustIssuer", { vo: mine.vo, ...forged.spec });
      await mine.permits(envelope(forged.token(PAT, mine.audience)));
      await theirs.permits(envelope(theirs.token(PAT)));
    });

    it("a service spends nothing of its namesake's in another VO", async () => {
      for (const t of [mine, theirs]) {
        await t.as(MAX).invoke("RegisterService", { vo: t.vo, name: "search", roles: ["external"] });
        const { token } = await t.as(MAX).invoke("IssueServiceToken", { vo: t.vo, service: "search" });
        await t.permits(envelope(token));
      }
    });
  });

  it("a manager's audit trail does not show an account's identities that the VO does not list", async () => {
    const t = await makeVo();
    const [here, elsewhere] = [unique("here"), unique("elsewhere")];
    const { username } = await t.server.account({ identities: [here, elsewhere] });
    await t.operator.invoke("AddMember", { vo: t.vo, id: here, issuer: "local", roles: ["external"] });
    const password = `<wsse:Password>${PASSWORD}</wsse:Password>`;
    await t.permits(
      envelope(`<wsse:UsernameToken><wsse:Username>${username}</wsse:Username>${password}</wsse:UsernameToken>`),
    );
    const { items } = await t.as(MAX).invoke("ListAuditRecords", { vo: t.vo, kind: "call" });
    expect(JSON.stringify(items)).to.not.include(elsewhere);
  });

  it("an invitation ends with the operator's right of whoever sent it", async () => {
    const t = await makeVo();
    const { username, client } = await t.server.account({ operator: true });
    const { link } = await client.invoke("InviteMember", { vo: t.vo, email: "kim@north.example", manager: true });
    await t.operator.invoke("UpdateAccount", { username, operator: false, disabled: true });
    const code = link!.replace(/.*#/, "");
    await refusal(t.as("kim@north.example").invoke("AcceptInvitation", { vo: t.vo, code }), "permission-denied");
  });

  it("an operator's token for one VO carries no operator's rights", async () => {
    const t = await makeVo();
    const { client } = await t.server.account({ operator: true });
    const request = { vo: t.vo, url: "https://books.example/" };
    await refusal(
      t.server.client({ token: await client.tokenFor(t.vo) }).invoke("AllowEndpoint", request),
      "permission-denied",
    );
    await client.invoke("AllowEndpoint", request);
  });
});
