import fs from "node:fs";
import { expect } from "chai";
import { type DatabaseState, judgeDatabase } from "../../src/maintenance/check-database.js";
import { examine } from "../../src/maintenance/doctor.js";
import { compareClock, type Finding } from "../../src/maintenance/finding.js";
import { loadSettings } from "../../src/settings/load.js";
import { freePort } from "../../src/store/ports.js";
import { filesIn, tempFolder } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { startProvider } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { newDatabase, PASSWORD, query, startServer, type TestServer } from "../support/server.js";
import { x509Data } from "../support/signed.js";
import { DS, inMinutes, makeKey, north } from "../support/tokens.js";
import { makeVo } from "../support/vo.js";

const inDays = (days: number) => Date.now() + days * 86_400_000;
const troubles = (findings: Finding[]) =>
  findings
    .filter(({ status }) => status !== "ok")
    .map(({ status, check, message, advice }) => {
      expect(advice, message).to.be.a("string");
      return `${status} ${check}: ${message}`;
    })
    .join("\n");

describe("the doctor", () => {
  let server: TestServer;
  before(async () => (server = await startServer()));
  const flags = () => ({ data: server.dataFolder, databaseUrl: server.databaseUrl, publicUrl: server.url });
  const doctor = async (more = {}, options = {}) =>
    troubles(await examine(() => loadSettings({ ...flags(), ...more }, {}), options));

  it("finds nothing wrong with a sound node, reads the settings as serve does, and writes nothing", async () => {
    const state = () =>
      server.sql("SELECT (SELECT count(*) FROM audit_record), (SELECT sum(version) FROM fact_version)");
    const before = [await state(), fs.readdirSync(server.dataFolder)];
    const config = filesIn({ file: `data: ${server.dataFolder}\npublic-url: ${server.url}` })("file");
    const env = { GUILDHALL_DATABASE_URL: server.databaseUrl };
    const { status, json } = await guildhall(["doctor", "--config", config, "--json"], { env });
    expect([status, json().healthy]).to.deep.equal([0, true]);
    expect([...new Set(json().findings.map(({ check }: Finding) => check))]).to.have.members([
      ...["settings", "files", "server", "clock", "database", "secret key", "certificates"],
    ]);
    expect([await state(), fs.readdirSync(server.dataFolder)]).to.deep.equal(before);
  });

  it("fails, without showing a password, when the database is out of reach", async () => {
    const databaseUrl = `postgres://me:${PASSWORD}@127.0.0.1:${await freePort()}/none`;
    const data = `${tempFolder()}/absent`;
    const { status, stdout, stderr } = await guildhall(["doctor", "--data", data, "--database-url", databaseUrl]);
    expect([status, fs.existsSync(data)]).to.deep.equal([1, false]);
    expect(stdout).to.match(/failure +database +Cannot connect to PostgreSQL.*\n +Check that/);
    expect(stdout + stderr).not.to.include(PASSWORD);
  });

  it("names bad settings, open files and the wrong key", async () => {
    expect(await doctor({ workers: "many" })).to.include("failure settings: --workers must be");
    const file = filesIn({ key: PASSWORD + PASSWORD });
    fs.chmodSync(file("key"), 0o644);
    fs.chmodSync(file(), 0o755);
    expect(await doctor({ data: file(), secretKeyFile: file("key"), host: "0.0.0.0", smtpUrl: "smtp://127.0.0.1" }))
      .to.include("failure settings: Refusing to listen")
      .and.include("failure settings: With --smtp-url")
      .and.include("warning files: Other users can look")
      .and.include("failure files: Every user can read")
      .and.include("failure secret key: The secret key does not open");
  });

  it("reads the state of a real database", async () => {
    const databaseUrl = await newDatabase();
    await query(databaseUrl, `ALTER DATABASE "${databaseUrl.split("/").at(-1)}" SET synchronous_commit = off`);
    expect(await doctor({ databaseUrl, workers: "64" }))
      .to.include("failure database: synchronous_commit is off")
      .and.include("may open 1235 connections")
      .and.include("No server has used it");
    const rename = (from: string, to: string) =>
      server.sql("UPDATE migrations SET name = replace(name, $1, $2)", [from, to]);
    await rename("Initial", "Unheard");
    expect(await doctor().finally(() => rename("Unheard", "Initial"))).to.include("failure database: A newer");
    const [last] = await server.sql("DELETE FROM migrations WHERE id = (SELECT max(id) FROM migrations) RETURNING *");
    const putBack = () => server.sql("INSERT INTO migrations VALUES ($1, $2, $3)", Object.values(last));
    expect(await doctor().finally(putBack)).to.include(`warning database: Migrations are pending (${last.name})`);
  });

  it("judges each state of a database", () => {
    const sound: DatabaseState = {
      ...{ version: 15, fsync: "on", fullPageWrites: "on", commit: "remote_apply", encoding: "UTF8", room: 19 },
      ...{ standby: false, followers: 1, synchronous: true, link: "verified" },
    };
    const cases: [Partial<DatabaseState>, Finding["status"]][] = [
      [{}, "ok"],
      [{ version: 14 }, "failure"],
      [{ fsync: "off" }, "failure"],
      [{ encoding: "LATIN1" }, "failure"],
      [{ standby: true }, "failure"],
      [{ link: "plain" }, "failure"],
      [{ link: "unverified" }, "warning"],
      [{ fullPageWrites: "off" }, "warning"],
      [{ synchronous: false }, "warning"],
      [{ room: 17 }, "warning"],
    ];
    for (const [state, expected] of cases)
      expect(judgeDatabase({ ...sound, ...state }, 1).map(({ status }) => status)).to.deep.equal([expected]);
  });

  it("compares clocks", async () => {
    const other = await startProvider();
    other.respond = (_request, reply) => void reply.writeHead(503, { date: new Date(inDays(1)).toUTCString() }).end();
    expect(await doctor({}, { server: other.url }))
      .to.match(/failure clock: .* behind the server's/)
      .and.include("answers 503");
    const asked = Date.now() - 60_000;
    expect(compareClock("theirs", asked + 100, asked, 120).status).to.equal("ok");
    expect(compareClock("theirs", asked - 30_000, asked, 120)).to.include({ status: "warning" });
  });

  it("checks a node's own TLS certificate, and reaches the node by it", async () => {
    const [current, old] = [makeKey("current"), makeKey("old", { expired: true })];
    const file = filesIn({ cert: current.certificate, key: current.key, old: old.certificate });
    fs.chmodSync(file("key"), 0o600);
    const tls = { tlsCert: file("cert"), tlsKey: file("key") };
    const node = await server.node(tls);
    const secretKeyFile = `${server.dataFolder}/secret.key`;
    expect(await doctor({ ...tls, data: node.dataFolder, secretKeyFile, ldapCa: file("old") }))
      .to.match(/warning certificates: .*CN=current\) ends/)
      .and.match(/failure certificates: .*CN=old\) ended/)
      .and.not.include("server:");
    await node.stop();
  });

  it("lists what ends soon, as the operation does, and leaves out what has been renewed", async () => {
    const { vo, operator } = await makeVo(server);
    const ca = makeCa("CN=Grid", { notAfter: inDays(20) });
    const renewed = [3, 400].map((days) => makeCa("CN=Renewed", { notAfter: inDays(days) }).certificate);
    const crls = [ca.crl([], { thisUpdate: inDays(-2), nextUpdate: inDays(-1) })];
    await operator.invoke("TrustIssuer", { vo, entityId: "urn:grid", authorities: [ca.certificate, ...renewed], crls });
    await operator.invoke("RegisterService", {
      vo,
      name: "safe",
      endpoint: "https://127.0.0.1:1/safe",
      caCertificates: [ca.certificate],
      credentials: { tls: ca.issue("CN=Client", { notAfter: inDays(10) }) },
    });
    const key = `<KeyDescriptor><KeyInfo xmlns="${DS}">${x509Data(north().keys.certificate)}</KeyInfo></KeyDescriptor>`;
    const entity = `<EntityDescriptor entityID="urn:east" validUntil="${inMinutes(60)}"><IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">${key}</IDPSSODescriptor></EntityDescriptor>`;
    const content = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" validUntil="${inMinutes(120)}">${entity}</EntitiesDescriptor>`;
    await operator.invoke("TrustMetadata", { vo, name: "fed", content });

    const list = async (days?: number) =>
      (await operator.invoke("ListExpiringCertificates", { vo, days })).items.map(
        ({ kind, name, subject = "" }) => `${kind} ${name} ${subject}`,
      );
    expect(await list()).to.have.members([
      "crl urn:grid CN=Grid",
      "metadata fed urn:east",
      "metadata fed ",
      "issuer https://idp.north.example/idp CN=north",
      "issuer https://idp.south.example/idp CN=south",
      "client-certificate safe CN=Client",
      "authority urn:grid CN=Grid",
      "server-ca service safe CN=Grid",
    ]);
    expect(await list(0)).to.deep.equal(["crl urn:grid CN=Grid"]);
    expect((await list(36_500)).join()).to.include("own-key outbound");
    expect(await doctor())
      .to.include(`failure certificates: crl urn:grid in the VO ${vo}`)
      .and.include("warning certificates: issuer https://idp.west.example/idp (CN=west)");
    expect((await guildhall(["expiring", "--data", server.dataFolder])).stdout).to.match(/crl +urn:grid +CN=Grid +yes/);

    // Metadata that is being refreshed is no news, until that fails.
    await server.sql("UPDATE metadata_source SET next_refresh = now() + interval '30 minutes'");
    expect((await list()).join()).not.to.include("metadata");
    await server.sql("UPDATE metadata_source SET last_error = 'No answer'");
    expect((await list()).join()).to.include("metadata");
  });
});
