import { expect } from "chai";
import { VoFile } from "../../src/cli/vo-file.js";
import { envelope, send, startProvider } from "../support/http.js";
import { PASSWORD, startServer, type TestServer } from "../support/server.js";

describe("the examples", () => {
  let server: TestServer;
  let provider: Awaited<ReturnType<typeof startProvider>>;
  const clients: Record<string, ReturnType<TestServer["client"]>> = {};

  before(async () => {
    [server, provider] = [await startServer(), await startProvider()];
    for (const username of ["ada", "bo", "cy", "di", "eve"]) {
      await server.operator.invoke("CreateAccount", { username, password: PASSWORD });
      await (clients[username] = server.client()).login(username, PASSWORD);
    }
    for (const folder of ["greatplains", "entitlements", "dyvose", "working-hours"]) {
      const document = await new VoFile(`examples/${folder}/vo.yaml`).read();
      const services = document.services!.map((service) => ({ ...service, endpoint: provider.url }));
      await server.operator.invoke("ApplyVo", { ...document, services });
      expect((await server.operator.invoke("LintPolicy", { vo: document.vo })).findings).to.deep.equal([]);
    }
  });

  /** "no", or "yes" with the obligations that reached the provider. */
  async function call(who: string, vo: string, service: string, body?: string) {
    const { code } = await send(
      `${server.address}/vo/${vo}/services/${service}`,
      envelope((await clients[who]!.tokenFor(vo))!, body),
    );
    if (code) return code === "policy-denied" ? "no" : code;
    const obligations = provider
      .last()
      .text.matchAll(/attribute:(?:priority|local-account)"[^>]*><saml:AttributeValue[^>]*>(.*?)</g);
    return ["yes", ...[...obligations].map(([, value]) => value)].join(" ");
  }

  const GREAT_PLAINS = {
    //    biosci biogrid repository webmpi
    ada: ["yes", "yes", "yes", "yes"],
    bo: ["no", "yes", "no", "no"],
    cy: ["no", "no", "yes", "no"],
    di: ["no", "no", "no", "yes"],
    eve: ["no", "yes", "yes", "yes"],
  };
  for (const [who, row] of Object.entries(GREAT_PLAINS)) {
    it(`Great Plains: ${who}`, async () => {
      const services = ["biosci", "biogrid", "repository", "webmpi"];
      expect(await Promise.all(services.map((service) => call(who, "gpn", service)))).to.deep.equal(row);
    });
  }

  const DYVOSE = {
    //    Search, Sort as team 1, Sort as team 2
    ada: ["yes 10 team1", "yes 10 team1", "no"],
    bo: ["yes 10 team2", "no", "yes 10 team2"],
    cy: ["yes 1 guest", "no", "no"],
    di: ["no", "no", "no"],
  };
  for (const [who, row] of Object.entries(DYVOSE)) {
    it(`DyVOSE: ${who}`, async () => {
      const outcomes = [await call(who, "dyvose", "texts")];
      for (const team of [1, 2])
        outcomes.push(await call(who, "dyvose", "texts", `<Sort xmlns="urn:example:books" team="${team}"/>`));
      expect(outcomes).to.deep.equal(row);
    });
  }

  it("DyVOSE: only the external role is limited", async () => {
    // Enough to fill two days' quotas, should the day end meanwhile.
    const outcomes = async (who: string) => Promise.all(Array.from({ length: 41 }, () => call(who, "dyvose", "texts")));
    expect(await outcomes("cy")).to.include("quota-exceeded");
    expect(await outcomes("ada")).not.to.include("quota-exceeded");
  });

  const WORKING_HOURS: [who: string, time: string, answer: string][] = [
    ["ada", "2030-01-14T09:00Z", "yes"],
    ["ada", "2030-01-14T08:59Z", "no"],
    ["ada", "2030-01-14T17:00Z", "no"],
    ["ada", "2030-01-19T12:00Z", "no"],
    ["ada", "2030-07-15T08:00Z", "yes"],
    ["ada", "2030-07-15T16:00Z", "no"],
    ["bo", "2030-01-14T12:00Z", "no"],
  ];
  for (const [id, time, answer] of WORKING_HOURS) {
    it(`working hours: ${id} at ${time}`, async () => {
      expect(
        await server.operator.invoke("CheckPolicy", { vo: "guanxi", member: id, at: "linking", time: new Date(time) }),
      ).to.include({ answer });
    });
  }
});
