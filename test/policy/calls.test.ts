import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { claim, envelope, refusal, SEARCH, send } from "../support/http.js";
import { all, attachTo, not, one } from "../support/policy.js";
import { startServer } from "../support/server.js";
import { Campus, impostor, inMinutes, south } from "../support/tokens.js";
import { BO, makeVo, MAX, PAT, role, type TestVo } from "../support/vo.js";

// A period that cannot end during a test.
const quota = (calls: number) => `<vo:Quota calls="${calls}" per="P99Y"/>`;
const search = (content: string) => `<s:Search xmlns:s="urn:example:books">${content}</s:Search>`;
const bodyValue = (rule: string) => `<vo:BodyValue xmlns:b="urn:example:books" path="b:Search/b:text" ${rule}/>`;

describe("policies on calls", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const attach = (content: string) => attachTo(t, "search", content);

  it("count a quota exactly, over two nodes at once", async () => {
    const own = await makeVo(await startServer());
    const nodes = [own.server, await own.server.node()];
    await attachTo(own, "search", quota(25));
    const request = envelope(own.bo());
    const replies = await Promise.all(
      Array.from({ length: 80 }, (_, index) =>
        send(`${nodes[index % 2]!.address}/vo/${own.vo}/services/search`, request),
      ),
    );
    expect(replies.filter(({ code }) => code === "quota-exceeded")).to.have.length(55);
    expect(own.provider.calls).to.have.length(25);
    expect((await own.refuses("quota-exceeded", request)).headers).to.have.property("retry-after");
    await own.permits(envelope(own.ada()));
    expect(await own.operator.invoke("VerifyAudit", { vo: own.vo })).to.include({ intact: true });
  });

  it("spend no quota on a refused call, and keep the count when the policy changes", async () => {
    await attach(quota(2) + bodyValue('value="winter"'));
    await t.refuses("policy-denied", envelope(t.bo(), search("")));
    await t.permits(envelope(t.bo()));
    await attach(quota(2));
    await t.permits(envelope(t.bo()));
    await t.refuses("quota-exceeded", envelope(t.bo()));
  });

  it("follow a person through their identities, for quotas and bans", async () => {
    const { client } = await t.server.account({ identities: [`one-${t.vo}`, `two-${t.vo}`] });
    const token = await client.tokenForAudience(t.audience);
    for (const id of [`one-${t.vo}`, `two-${t.vo}`])
      await t.operator.invoke("AddMember", { vo: t.vo, id, issuer: "local" });
    const asSecond = envelope(token, SEARCH, { headers: claim(`two-${t.vo}`) });
    await attach(not(`<vo:Identity id="one-${t.vo}"/>`));
    await t.refuses("policy-denied", asSecond);
    await attach(quota(1));
    await t.permits(envelope(token));
    await t.refuses("quota-exceeded", asSecond);
  });

  it("pass one plain value in the Body, and neither a rule nor its negation passes anything else", async () => {
    const unclear = [
      "",
      "<s:text>winter</s:text><s:text>winter</s:text>",
      "<s:text>summer</s:text><s:text>winter</s:text>",
      "<text>winter</text>",
      "<s:text>winter</s:text><text>summer</text>",
      "<s:text>winter<s:b/></s:text>",
      "<s:text><!--summer-->winter</s:text>",
      "<s:text><![CDATA[]]>winter</s:text>",
      "<s:text> winter</s:text>",
      '<s:text href="#other">winter</s:text>',
      '<s:text xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true">winter</s:text>',
    ];
    for (const rule of [bodyValue('value="winter"'), not(bodyValue('value="summer"'))]) {
      await attach(rule);
      for (const text of ["winter", "w&#105;nter", "<![CDATA[winter]]>"])
        await t.permits(envelope(t.bo(), search(`<s:text>${text}</s:text>`)));
      for (const content of [
        ...unclear,
        "<s:text>summer</s:text>",
        "<s:text> summer </s:text>",
        "<s:text>summer<!-- -->s</s:text>",
      ])
        await t.refuses("policy-denied", envelope(t.bo(), search(content)));
    }
  });

  it("take no value from a foreign namespace for a path without prefixes", async () => {
    await attach('<vo:BodyValue path="Search/text/@limit" max="10"/>');
    for (const content of ['<s:text limit="5"/>', '<text limit=" 5"/>'])
      await t.permits(envelope(t.bo(), search(content)));
    for (const content of ['<s:text s:limit="5"/>', '<text xmlns="urn:x" limit="5"/>', '<text limit="5" Limit="50"/>'])
      await t.refuses("policy-denied", envelope(t.bo(), search(content)));
  });

  it("go on to the next quota when one is spent, however many there are", async () => {
    await attach(one(...Array.from({ length: 12 }, (_, index) => quota(1).replace("/>", ` name="q${index}"/>`))));
    const request = envelope(t.bo());
    for (let count = 0; count < 12; count++) await t.permits(request);
    await t.refuses("quota-exceeded", request);
    await refusal(attach(quota(1).repeat(17)), "policy-invalid");
  });

  it("take a manager's own key for no identity at an issuer that the operator trusts", async () => {
    const forger = new Campus("west", impostor().keys);
    await t.as(MAX).invoke("TrustIssuer", { vo: t.vo, ...forger.spec });
    for (const rule of [
      `<vo:Identity id="${PAT}" issuer="${forger.entityId}"/>`,
      `<vo:Issuer entityId="${forger.entityId}"/>`,
    ]) {
      await attach(rule);
      await t.permits(envelope(t.token(PAT)));
      await t.refuses("policy-denied", envelope(forger.token(PAT, t.audience)));
    }
    await attach(`<vo:Issuer entityId="${south().entityId}"/>`);
    await t.permits(envelope(t.bo()));
  });

  it("compare numbers in the Body", async () => {
    await attach(bodyValue('min="1" max="10"'));
    for (const text of ["1", "+10.0"]) await t.permits(envelope(t.bo(), search(`<s:text>${text}</s:text>`)));
    for (const text of ["0", "10.01", "1e0", "0x2", "NaN", ""])
      await t.refuses("policy-denied", envelope(t.bo(), search(`<s:text>${text}</s:text>`)));
  });

  it("judge the connection's address, not one that a header claims", async () => {
    await attach('<vo:Network cidr="192.0.2.0/24"/>');
    await t.refuses("policy-denied", envelope(t.bo()), { "x-forwarded-for": "192.0.2.1" });
    await attach('<vo:Network cidr="127.0.0.0/8"/>');
    await t.permits(envelope(t.bo()));
  });

  it("judge the login that the token states", async () => {
    await attach('<vo:Authentication strength="multi-factor" maxAge="PT10M"/>');
    const loggedIn = (minutes: number, context: string) =>
      envelope(
        t.bo({
          statements: `<saml:AuthnStatement AuthnInstant="${inMinutes(minutes)}"><saml:AuthnContext><saml:AuthnContextClassRef>https://refeds.org/profile/${context}</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>`,
        }),
      );
    await t.permits(loggedIn(-5, "mfa"));
    for (const request of [loggedIn(-15, "mfa"), loggedIn(-5, "sfa"), envelope(t.bo())])
      await t.refuses("policy-denied", request);
  });

  it("tell the provider the obligations, and the caller's groups", async () => {
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: BO, groups: ["/physics/lab"] });
    await attach(
      one(
        all('<vo:Group name="physics"/><vo:Priority value="-2"/><vo:LocalAccount name="phys01"/>'),
        role("researcher"),
      ),
    );
    const trust = await fetchVoTrust(`${t.audience}/saml/metadata`);
    const seenFor = async (token: string) => {
      await t.permits(envelope(token));
      const { priority, localAccount, groups } = verifyCall(t.provider.last().text, {
        ...trust,
        audience: t.provider.url,
      });
      return [priority, localAccount, groups];
    };
    expect(await seenFor(t.bo())).to.deep.equal([-2, "phys01", ["physics", "physics/lab"]]);
    expect(await seenFor(t.ada())).to.deep.equal([undefined, undefined, []]);
  });

  it("are asked by an enforcement point, with the facts that it passes on", async () => {
    await attach(`${bodyValue('value="winter"')}<vo:Network cidr="192.0.2.0/24"/><vo:Priority value="3"/>`);
    const ask = (more: object) =>
      t.operator.invoke("Authorize", { vo: t.vo, service: "search", operation: "Search", token: t.bo(), ...more });
    expect(await ask({ address: "192.0.2.1", body: SEARCH })).to.include({ permitted: true, priority: 3 });
    for (const more of [{ address: "192.0.2.1" }, { body: SEARCH }])
      expect(await ask(more)).to.include({ permitted: false, code: "policy-denied" });
  });
});
