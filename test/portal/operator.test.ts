import { once } from "node:events";
import http from "node:http";
import type { AddressInfo } from "node:net";
import { expect } from "chai";
import { refusal } from "../support/http.js";
import { campusMetadata, federate, operatorVisitor, Visitor } from "../support/portal.js";
import { PASSWORD, startServer, type TestServer } from "../support/server.js";
import { makeKey, north, south, west } from "../support/tokens.js";
import { file, HOSTILE } from "../support/uploads.js";
import { MAX } from "../support/vo.js";

describe("the operator in the portal", () => {
  let server: TestServer;
  let operator: Visitor;

  before(async () => {
    server = await startServer();
    operator = await operatorVisitor(server);
  });

  it("is led through the first steps", async () => {
    expect((await operator.open("/operator")).text)
      .to.include("First steps")
      .and.include("There is no VO yet");
    await operator.submit("/operator/issuers", "add", {
      name: "north",
      content: file("north.xml", campusMetadata(north())),
    });
    await operator.submit("/operator", "create", { vo: "first", description: HOSTILE });
    await operator.submit("/operator/accounts", "create", {
      username: "olga",
      password: PASSWORD,
      again: PASSWORD,
      operator: "on",
    });
    const page = await operator.open("/operator");
    expect(page.text).to.include(HOSTILE).and.not.include("First steps");
    expect(page.all("img")).to.have.length(0);
    await new Visitor(server).signIn(north(), MAX);
  });

  it("sets a VO up, keeps its manager out of these pages, and deletes it", async () => {
    await federate(server, north());
    const vo = "plains";
    const page = await operator.submit("/operator", "create", { vo });
    await operator.submit(page, "appoint", { id: MAX });
    for (const providers of ["library", "museum"]) await operator.submit(page.url, "provider", { id: MAX, providers });
    const member = () => server.operator.invoke("GetMember", { vo, id: MAX });
    expect(await member()).to.deep.include({ manager: true, providers: ["library", "museum"] });
    await operator.submit(page.url, "withdraw");
    expect((await member()).providers).to.deep.equal(["museum"]);

    const allowed = async () => (await server.operator.invoke("ListAllowedEndpoints", { vo })).items;
    await operator.submit(page, "allow", { url: "https://a.example/", networks: "10.1.0.0/16" });
    expect(await allowed()).to.deep.equal([{ url: "https://a.example/", networks: ["10.1.0.0/16"] }]);
    await operator.submit(page.url, "disallow");
    expect(await allowed()).to.deep.equal([]);

    const max = await new Visitor(server).signIn(north(), MAX);
    for (const path of [
      "",
      `/vos/${vo}`,
      "/issuers",
      "/accounts",
      "/accounts/edit?username=olga",
      "/keys",
      `/keys?vo=${vo}`,
    ])
      expect((await max.open(`/operator${path}`)).status, path).to.equal(403);
    const token = (await max.open("/"))
      .all("input")
      .find((input) => input.getAttribute("name") === "token")!
      .getAttribute("value")!;
    expect((await max.post(page.url, { token, do: "delete", name: vo })).status).to.equal(403);

    expect((await operator.submit(page, "delete", { name: "other" })).status).to.equal(400);
    await member();
    await operator.submit(page, "delete", { name: vo });
    await refusal(member(), "not-found");
  });

  it("adds, refreshes and removes metadata by URL", async () => {
    let content = campusMetadata(south());
    const host = http.createServer((_request, response) => response.end(content)).listen(0, "127.0.0.1");
    await once(host, "listening");
    try {
      const url = `http://127.0.0.1:${(host.address() as AddressInfo).port}/metadata`;
      const source = async () =>
        (await server.operator.invoke("ListMetadata", {})).items.find(({ name }) => name === "south");
      const certificates = file("signer.pem", south().keys.certificate);
      expect(
        (await operator.submit("/operator/issuers", "add", { name: "south", url, certificates })).status,
      ).to.be.at.least(400);
      const page = await operator.submit("/operator/issuers", "add", { name: "south", url });
      expect(await source(), page.text).to.include({ url, entities: 1 });
      content = campusMetadata(south(), "Renamed University");
      await operator.submit(page, "refresh", { key: "south" });
      expect((await new Visitor(server).open("/login")).text).to.include("Renamed University");
      await server.sql("UPDATE metadata_source SET last_error = $1 WHERE name = 'south'", [HOSTILE]);
      expect((await operator.open("/operator/issuers")).text).to.include(`The last refresh failed: ${HOSTILE}`);
      await operator.submit(page, "remove", { key: "south" });
      expect(await source()).to.equal(undefined);
    } finally {
      host.close();
    }
  });

  it("trusts a single issuer, and is warned of its certificate", async () => {
    const { entityId } = west();
    const wrong = await operator.submit("/operator/issuers", "trust", {
      entityId,
      certificates: file("a.pem", "nothing"),
    });
    expect(wrong.html).to.include("trust-certificates-problem");
    const certificates = file("old.pem", makeKey("old", { expired: true }).certificate);
    const page = await operator.submit(wrong, "trust", { scopes: "west.example", certificates });
    expect(page.text).to.include(`${server.url}/saml/metadata`);
    expect((await server.operator.invoke("ListIssuers", {})).items[0]).to.deep.include({
      entityId,
      scopes: ["west.example"],
    });
    expect((await operator.open("/operator")).text).to.include(`${entityId} ended on`);
    await operator.submit(page, "distrust");
    expect((await server.operator.invoke("ListIssuers", {})).items).to.deep.equal([]);
  });

  it("manages an account, and never sends a password back", async () => {
    const login = (password: string) => server.client().login("lee", password);
    const differing = await operator.submit("/operator/accounts", "create", {
      username: "lee",
      password: PASSWORD,
      again: "x",
    });
    expect(differing.html).to.include("passwords differ").and.not.include(PASSWORD);
    await operator.submit(differing, "create", { password: PASSWORD, again: PASSWORD });
    const path = "/operator/accounts/edit?username=lee";
    await operator.submit(path, "change", { name: HOSTILE });
    const { items } = await server.operator.invoke("ListAccounts", {});
    expect(items.find(({ username }) => username === "lee")).to.deep.include({
      name: HOSTILE,
      operator: false,
      identities: ["lee"],
    });
    const password = `${PASSWORD}-new`;
    await operator.submit(path, "password", { password, again: password });
    await operator.submit(path, "disable");
    await refusal(login(password));
    await operator.submit(path, "enable");
    await login(password);
    await operator.submit(path, "remove");
    expect((await operator.open(path)).status).to.equal(404);
  });

  it("rotates and retires the installation's keys and a VO's", async () => {
    await server.operator.invoke("CreateVo", { vo: "keyed" });
    for (const vo of [undefined, "keyed"]) {
      const ids = async () =>
        (await server.operator.invoke("ListKeys", { vo })).items
          .filter(({ purpose }) => purpose === "encryption")
          .map(({ id }) => id);
      const [old] = await ids();
      const page = await operator.submit(`/operator/keys?vo=${vo ?? ""}`, "rotate", { purpose: "encryption" });
      expect(page.text)
        .to.include("replaced")
        .and.match(/\d{4}-\d\d-\d\d to \d{4}/);
      await operator.submit(page, "retire", { key: old });
      expect(await ids())
        .to.have.length(1)
        .and.not.include(old);
    }
  });
});
