import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { eventually, guildhall } from "../support/command.js";
import { envelope, refusal, SORT } from "../support/http.js";
import { startServer } from "../support/server.js";
import { encrypted, encryptionCertificate } from "../support/signed.js";
import { ADA, makeVo, MAX, PAT, type TestVo } from "../support/vo.js";

describe("service tokens", () => {
  let t: TestVo;
  const atlas = () => ({ vo: t.vo, name: "atlas", service: "atlas" });
  const issue = () => t.as(PAT).invoke("IssueServiceToken", atlas());
  beforeEach(async () => {
    t = await makeVo();
    await t.operator.invoke("RegisterService", {
      ...atlas(),
      provider: "library",
      endpoint: `${t.provider.url}/atlas`,
    });
  });

  it("let one service call another, with the roles that a manager gave it", async () => {
    const { token } = await issue();
    await t.refuses("policy-denied", envelope(token));
    await refusal(t.as(PAT).invoke("RegisterService", { ...atlas(), roles: ["researcher"] }), "permission-denied");
    await t.as(MAX).invoke("RegisterService", { ...atlas(), roles: ["external"] });
    await t.permits(envelope(token));
    const trust = await fetchVoTrust(`${t.audience}/saml/metadata`);
    expect(verifyCall(t.provider.last().text, { ...trust, audience: t.provider.url })).to.include({
      id: "atlas",
      issuer: `${t.audience}/providers/library`,
    });
    await t.refuses("policy-denied", envelope(token, SORT));
    await t.as(MAX).invoke("SuspendService", atlas());
    await t.refuses("service-suspended", envelope(token));
  });

  it("are issued to the service's own provider only, and count for nothing else", async () => {
    await refusal(t.as(MAX).invoke("IssueServiceToken", atlas()), "permission-denied");
    await refusal(t.as(PAT).invoke("IssueServiceToken", { vo: t.vo, service: "search" }), "permission-denied");
    const { token, id } = await issue();
    await refusal(t.server.client({ token }).invoke("ListServices", { vo: t.vo }), "issuer-untrusted");
    await (await makeVo()).refuses("issuer-untrusted", envelope(token));
    expect(JSON.stringify(await t.operator.invoke("ListAuditRecords", { vo: t.vo })))
      .to.include(id)
      .and.not.include("SignatureValue");
  });

  it("are revoked one by one, and end with their service", async () => {
    await t.operator.invoke("RegisterService", { ...atlas(), roles: ["external"] });
    const run = (...args: string[]) =>
      guildhall(["service-tokens", ...args, "atlas", "--vo", t.vo, "--data", t.server.dataFolder]);
    const [first, second] = [await issue(), (await run("issue")).stdout];
    await t.permits(envelope(first.token));
    await run("revoke", "--id", first.id);
    await t.refuses("token-cancelled", envelope(first.token));
    await t.permits(envelope(second));
    expect((await t.operator.invoke("ListServiceTokens", atlas())).items).to.have.length(1);
    await t.operator.invoke("RemoveService", atlas());
    await t.operator.invoke("RegisterService", { ...atlas(), endpoint: t.provider.url, roles: ["external"] });
    await t.refuses("token-cancelled", envelope(second));
  });
});

describe("our own keys", () => {
  const keyOf = (text: string) => /X509Certificate>(.*?)</.exec(text)![1];

  it("are published before they sign, and the old one is trusted until it is retired", async () => {
    const t = await makeVo();
    const published = async () => (await fetchVoTrust(`${t.audience}/saml/metadata`)).certificates;
    const signer = () => t.permits(envelope(t.ada())).then(() => keyOf(t.provider.last().text));
    const old = await signer();
    await t.as(MAX).invoke("RotateKey", { vo: t.vo, purpose: "outbound" });
    expect(await published())
      .to.have.length(2)
      .and.include(old);
    expect(await signer()).to.equal(old);

    const [newer, older] = (await t.operator.invoke("ListKeys", { vo: t.vo })).items;
    await refusal(t.operator.invoke("RetireKey", { vo: t.vo, id: newer!.id }), "conflict");
    await refusal((await makeVo()).operator.invoke("RetireKey", { id: older!.id }), "not-found");
    await t.operator.invoke("RetireKey", { vo: t.vo, id: older!.id });
    expect(await published())
      .to.deep.equal([await signer()])
      .and.not.include(old);
  });

  it("for encryption keep opening tokens through the overlap", async () => {
    const t = await makeVo();
    const old = await encryptionCertificate(t.audience);
    await t.operator.invoke("RotateKey", { vo: t.vo, purpose: "encryption" });
    const [before, after] = [old, await encryptionCertificate(t.audience)].map((each) =>
      envelope(encrypted(t.token(ADA), each)),
    );
    expect(await encryptionCertificate(t.audience)).not.to.equal(old);
    for (const message of [before!, after!]) await t.permits(message);
    await t.operator.invoke("RetireKey", {
      vo: t.vo,
      id: (await t.operator.invoke("ListKeys", { vo: t.vo })).items.find(({ retires }) => retires)!.id,
    });
    await t.refuses("token-undecryptable", before!);
  });

  it("of the A4C leave logins standing until the old one is retired, and the operator's command working after", async () => {
    const server = await startServer();
    const earlier = await server.account();
    await server.operator.invoke("RotateKey", { purpose: "a4c", overlapHours: 0 });
    const later = await server.account({ operator: true });
    expect(keyOf(later.token)).not.to.equal(keyOf(earlier.token));
    await earlier.client.invoke("WhoAmI", {});
    await later.client.invoke("RetireKey", {
      id: (await later.client.invoke("ListKeys", {})).items.find(({ retires }) => retires)!.id,
    });
    await refusal(earlier.client.invoke("WhoAmI", {}), "signature-invalid");
    await eventually(async () => (await guildhall(["keys", "list", "--data", server.dataFolder])).status === 0);
  });
});
