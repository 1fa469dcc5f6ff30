import { expect } from "chai";
import { MAX_FAILURES } from "../../src/a4c/throttle.js";
import { claim, envelope, refusal, SEARCH, send, SORT, WSSE } from "../support/http.js";
import { PASSWORD, unique } from "../support/server.js";
import { inMinutes } from "../support/tokens.js";
import { makeVo, type TestVo } from "../support/vo.js";

const WST = "http://docs.oasis-open.org/ws-sx/ws-trust/200512";

describe("local accounts", () => {
  let t: TestVo;
  before(async () => (t = await makeVo()));
  const login = (username: string, password: string) => t.server.client().login(username, password);

  async function member(settings = {}) {
    const [work, alias] = [unique("work"), unique("alias")];
    const account = await t.server.account({ identities: [work, alias], ...settings });
    await t.operator.invoke("AddMember", { vo: t.vo, id: work, issuer: "local", roles: ["external"] });
    await t.operator.invoke("AddMember", { vo: t.vo, id: alias, issuer: "local", roles: ["researcher"] });
    return { ...account, work, alias, voToken: (await account.client.tokenFor(t.vo))! };
  }

  describe("passwords", () => {
    it("give the same fault for an unknown user, a wrong password and a disabled account", async () => {
      const { username } = await t.server.account();
      const errors = [
        await refusal(login(username, "wrong password")),
        await refusal(login(unique("nobody"), PASSWORD)),
        await refusal(login("operator", "")),
      ];
      await t.operator.invoke("UpdateAccount", { username, disabled: true });
      errors.push(await refusal(login(username, PASSWORD)));
      expect([...new Set(errors.map(({ code, message }) => `${code} ${message}`))]).to.deep.equal([
        "login-failed The user name or the password is wrong.",
      ]);
    });

    it("are throttled on every node, for known and unknown users alike, and then even when right", async () => {
      const other = await t.server.node();
      const { username } = await t.server.account();
      for (const name of [username, unique("nobody")]) {
        const tries = Array.from({ length: MAX_FAILURES.userAtAddress + 3 }, (_, i) =>
          refusal((i % 2 ? other : t.server).client().login(name, "wrong password")),
        );
        expect((await Promise.all(tries)).filter(({ code }) => code === "login-failed")).to.have.length(
          MAX_FAILURES.userAtAddress,
        );
        await refusal(login(name, PASSWORD), "login-throttled");
      }
      await t.server.sql("UPDATE login_attempt SET expires = now()");
      expect(await login(username, PASSWORD)).to.include("Assertion");
    });

    it("are not throttled when many right ones come at once", async () => {
      const { username } = await t.server.account();
      const tokens = await Promise.all(
        Array.from({ length: MAX_FAILURES.userAtAddress + 2 }, () => login(username.toUpperCase(), PASSWORD)),
      );
      expect(new Set(tokens).size).to.equal(tokens.length);
    });

    it("must not be short", () =>
      refusal(t.operator.invoke("CreateAccount", { username: "x", password: "short" }), "request-invalid"));

    it("can be changed by their owner, which ends their tokens", async () => {
      const { client, username, voToken } = await member();
      const newPassword = `<&"é ${PASSWORD} `;
      await refusal(client.invoke("ChangePassword", { oldPassword: "wrong password", newPassword }), "login-failed");
      await client.invoke("ChangePassword", { oldPassword: PASSWORD, newPassword });
      await t.refuses("token-cancelled", envelope(voToken));
      expect(await login(username, newPassword.normalize("NFD"))).to.include("Assertion");
    });

    it("are in the database only as scrypt hashes, as keys are only sealed", async () => {
      await refusal(login(PASSWORD, PASSWORD));
      const tables = await t.server.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'public'");
      const dump = JSON.stringify(
        await Promise.all(tables.map(({ tablename }) => t.server.sql(`SELECT row::text FROM ${tablename} row`))),
      );
      expect(dump).to.include("scrypt$32768$8$3$");
      for (const secret of [PASSWORD, "PRIVATE KEY", Buffer.from("PRIVATE KEY").toString("hex")])
        expect(dump.includes(secret), secret).to.equal(false);
    });
  });

  describe("identities", () => {
    it("are chosen per call, and the provider learns neither the principal nor the other one", async () => {
      const { username, work, alias, voToken } = await member({ name: "Kim Lee" });
      await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", release: ["displayName"] });
      await t.permits(envelope(voToken));
      expect(t.provider.last().text).to.include("Kim Lee");
      await t.refuses("policy-denied", envelope(voToken, SORT));
      await t.permits(envelope(voToken, SORT, { headers: claim(alias) }));
      const [{ id }] = await t.server.sql("SELECT id FROM account WHERE username = $1", [username]);
      expect(t.provider.last().text).to.include(alias);
      expect(voToken).not.to.include(id);
      for (const secret of [username, work, id, "Kim Lee"]) expect(t.provider.last().text).not.to.include(secret);
    });

    it("must belong to the principal", async () => {
      const [one, other] = [await member(), await member()];
      await t.refuses("identity-not-owned", envelope(one.voToken, SEARCH, { headers: claim(other.alias) }));
      await refusal(t.server.client({ identity: other.alias }).login(one.username, PASSWORD), "identity-not-owned");
      await refusal(
        t.operator.invoke("UpdateAccount", { username: one.username, identities: [one.work, one.alias, other.alias] }),
        "conflict",
      );
    });

    it("share a suspension", async () => {
      const { work, alias, voToken } = await member();
      const asAlias = envelope(voToken, SEARCH, { headers: claim(alias) });
      await t.permits(asAlias);
      await t.operator.invoke("SuspendMember", { vo: t.vo, id: work });
      await t.refuses("member-suspended", asAlias);
    });

    it("are not released while they are members", async () => {
      const { username, work, alias, voToken } = await member();
      await refusal(t.operator.invoke("UpdateAccount", { username, identities: [work] }), "conflict");
      await refusal(t.operator.invoke("RemoveAccount", { username }), "conflict");
      for (const id of [work, alias]) await t.operator.invoke("RemoveMember", { vo: t.vo, id });
      await t.operator.invoke("RemoveAccount", { username });
      await t.refuses("token-cancelled", envelope(voToken));
    });
  });

  describe("WS-Trust", () => {
    const request = (type: string, content = "") =>
      `<RequestSecurityToken xmlns="${WST}" Context="c&amp;1"><RequestType>${WST}/${type}</RequestType>${content}</RequestSecurityToken>`;
    const trust = (credential: string, body: string, headers = {}) =>
      send(`${t.server.url}/soap/a4c`, envelope(credential, body), headers);
    const usernameToken = (name: string, type = "") =>
      `<wsse:UsernameToken><wsse:Username>${name}</wsse:Username><wsse:Password ${type}>${PASSWORD}</wsse:Password></wsse:UsernameToken>`;

    it("issues for the audience and lifetime asked, and keeps the Context", async () => {
      const { username } = await member();
      const expires = inMinutes(5);
      const { text } = await trust(
        usernameToken(username),
        request(
          "Issue",
          `<AppliesTo xmlns="http://schemas.xmlsoap.org/ws/2004/09/policy"><EndpointReference xmlns="http://www.w3.org/2005/08/addressing"><Address>${t.audience}</Address></EndpointReference></AppliesTo><Lifetime><Expires xmlns="${WSSE.replace("secext", "utility")}">${expires}</Expires></Lifetime>`,
        ),
      );
      expect(text).to.include('Context="c&amp;1"').and.include(`NotOnOrAfter="${expires}"`);
      await t.permits(envelope(/<saml:Assertion.*<\/saml:Assertion>/s.exec(text)![0]));
    });

    it("refuses what it cannot do, and says what", async () => {
      const user = usernameToken("someone");
      expect((await trust(user, request("Renew"))).text).to.include("wst:InvalidRequest");
      expect((await trust(user, request("Issue", `<KeyType>${WST}/SymmetricKey</KeyType>`))).text).to.include(
        "KeyType must be",
      );
      expect((await trust(usernameToken("someone", 'Type="x#PasswordDigest"'), request("Issue"))).text).to.include(
        "PasswordText",
      );
      expect((await trust(user, request("Issue"), { soapaction: `${WST}/RST/Cancel` })).code).to.equal(
        "action-mismatch",
      );
      expect((await trust("", request("Issue"))).code).to.equal("token-missing");
    });

    it("validates its own tokens only", async () => {
      const { client, voToken, work } = await member();
      expect(await client.validateToken(voToken)).to.deep.equal({ valid: true });
      for (const token of [voToken.replace(work, "operator"), t.ada()])
        expect((await client.validateToken(token)).valid).to.equal(false);
    });

    it("cancels a token at once, with those exchanged for it, and no others", async () => {
      const { client, username, token, voToken } = await member();
      const second = t.server.client();
      await second.login(username, PASSWORD);
      await t.permits(envelope(voToken));
      await client.cancelToken(token);
      await t.refuses("token-cancelled", envelope(voToken));
      expect((await client.validateToken(token)).valid).to.equal(false);
      await t.permits(envelope((await second.tokenFor(t.vo))!));
    });

    it("cancels by reference", async () => {
      const { voToken } = await member();
      const reference = `<SecurityTokenReference xmlns="${WSSE}"><KeyIdentifier>${/ ID="(.*?)"/.exec(voToken)![1]}</KeyIdentifier></SecurityTokenReference>`;
      expect((await trust(voToken, request("Cancel", `<CancelTarget>${reference}</CancelTarget>`))).text).to.include(
        "RequestedTokenCancelled",
      );
      await t.refuses("token-cancelled", envelope(voToken));
    });

    it("exchanges only a login's token, and for no longer than it lasts", async () => {
      const { client, token, voToken } = await member();
      const end = (assertion: string) => /NotOnOrAfter="(.*?)"/.exec(assertion)![1];
      expect(end(voToken)).to.equal(end(token));
      await refusal(t.server.client({ token: voToken }).tokenForAudience(t.server.url), "audience-mismatch");
      await refusal(
        t.server.client({ token: await client.tokenForAudience(t.server.url) }).tokenForAudience(t.audience),
        "token-unsupported",
      );
    });
  });
});
