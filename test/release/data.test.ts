import fs from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { Database, INSTALLATION } from "../../src/store/database.js";
import { SEARCH, SORT, vo } from "../../tools/release/data/community.js";
import { goOnline, gridMapfile } from "../../tools/release/data/doors.js";
import { PUBLIC_PASSWORD, PUBLIC_PROVIDER_LOGIN } from "../../tools/release/data/public-secrets.js";
import { ask, credentialsIn } from "../../tools/release/data/readings.js";
import { emptyAmong, tablesIn } from "../../tools/release/data/rows.js";
import { STAND_IN_URL, StandIns, waitFor } from "../../tools/release/data/stand-ins.js";
import { Lab, type Node, query } from "../../tools/release/lab.js";
import { MANIFEST, ReleaseRecord } from "../../tools/release/records.js";
import { guildhall } from "../support/command.js";
import { databaseOf, lostRows } from "./recorded-database.js";

/** These cannot be issued for more than a year or two, and are not served once they have ended. */
const SHORT_LIVED = ["invitation", "service_token", "feed_credential", "subscription"];

/** `now` without the fields that `then` did not have. */
function asKnownTo(then: unknown, now: unknown): unknown {
  if (!then || !now || typeof then !== "object" || typeof now !== "object") return now;
  if (Array.isArray(now)) return now.map((item, index) => asKnownTo(Reflect.get(then, index), item));
  return Object.fromEntries(Object.entries(then).map(([key, value]) => [key, asKnownTo(value, Reflect.get(now, key))]));
}

describe("the recorded databases", () => {
  let lab: Lab;
  before(async () => (lab = await Lab.open()));
  after(() => lab.close());

  it("include one with every table and column of this version", async () => {
    const url = await lab.newDatabase();
    await migrate(url);
    const { rows } = await query(
      url,
      `SELECT table_name || '.' || column_name AS name FROM information_schema.columns
       WHERE table_schema = 'public' AND table_name <> 'migrations' AND is_generated = 'NEVER'`,
    );
    const tables = await tablesIn(new ReleaseRecord(MANIFEST.version).backup);
    const recorded = tables.flatMap(({ name, columns }) => columns.map((column) => `${name}.${column}`));
    const missing = rows.map(({ name }) => name).filter((name) => !recorded.includes(name));
    expect(missing, "Record a new database with npm run release:record").to.deep.equal([]);
  });

  async function migrate(url: string): Promise<void> {
    const database = await Database.open(url, [], () => {});
    await database.migrate().finally(() => database.close());
  }

  for (const record of ReleaseRecord.all()) {
    const readings = record.readings();
    const { boToken, feedToken, radiusSecret } = credentialsIn(readings);

    describe(`that of ${record.version}`, () => {
      it("has rows in every table, and no private key in the clear", async () => {
        const tables = await tablesIn(record.backup);
        expect(Object.fromEntries(tables.map(({ name, rows }) => [name, rows.length]))).to.deep.equal(readings.rows);
        expect(emptyAmong(tables)).to.deep.equal([]);
        const text = gunzipSync(fs.readFileSync(record.backup)).toString();
        for (const form of ["utf8", "hex"] as const)
          expect(text.includes(Buffer.from("PRIVATE KEY").toString(form))).to.equal(false);
      });

      it("keeps every row through the migrations, and would be seen to lose one", async () => {
        const url = await databaseOf(lab, record);
        await migrate(url);
        expect(await lostRows(url, record)).to.deep.equal([]);
        await query(url, "DELETE FROM ban; UPDATE budget SET amount = '1'");
        expect((await lostRows(url, record)).map((row) => row.split(":")[0])).to.deep.equal(["ban", "budget"]);
      });

      it("is restored whole from its backup", async () => {
        const url = await lab.newDatabase();
        const settings = ["--database-url", url, "--secret-key-file", lab.secretKeyFile];
        const { status, stderr } = await guildhall(["restore", record.backup, ...settings]);
        expect(status, stderr).to.equal(0);
        // The restore adds its own record to the installation's chain.
        const lost = (await lostRows(url, record)).filter(
          (row) => !row.startsWith(`audit_checkpoint: ${INSTALLATION}`),
        );
        expect(lost).to.deep.equal([]);
      });

      describe("with a server on it", () => {
        let standIns: StandIns;
        let node: Node;
        before(async () => {
          standIns = await StandIns.start();
          const url = await databaseOf(lab, record);
          await migrate(url);
          for (const table of SHORT_LIVED) await query(url, `UPDATE ${table} SET expires = now() + interval '1 day'`);
          // The first round of upkeep would come in an hour, so nothing is cleared for its age.
          node = await lab.serve(url, { ...standIns.settings, upkeepInterval: "3600" });
        });
        after(async () => {
          await node?.stop();
          await standIns?.stop();
        });

        for (const { answer, ...question } of readings.answers) {
          it(`answers ${question.operation} as it did`, async () => {
            expect(asKnownTo(answer, await ask(node.operator, question))).to.deep.equal(answer);
          });
        }

        it("runs the jobs that were waiting", async () => {
          await waitFor("the invitation", () => standIns.mails.some((mail) => mail.includes("guest@east.example")));
          await waitFor("the notification", () =>
            standIns.requests.some(({ body }) => body.includes("late@north.example")),
          );
        });

        it("makes a protected call, with the VO's sealed key and the service's sealed credentials", async () => {
          const bo = node.client(boToken);
          expect((await bo.call(vo, "search", SEARCH)).body).to.include("Found");
          const { body, authorization } = standIns.requests.findLast(({ path }) => path === "/search")!;
          expect(authorization).to.equal(
            `Basic ${btoa(`${PUBLIC_PROVIDER_LOGIN.username}:${PUBLIC_PROVIDER_LOGIN.password}`)}`,
          );
          const trust = await fetchVoTrust(`${node.address}/vo/${vo}/saml/metadata`);
          const { id, roles } = verifyCall(body, { ...trust, audience: `${STAND_IN_URL}/search` });
          expect({ id, roles }).to.deep.equal({ id: "bo@north.example", roles: ["external"] });
          expect(await bo.call(vo, "search", SORT).catch(({ code }) => code)).to.equal("policy-denied");
        });

        it("takes the password, the RADIUS secret and the feed token that it had", async () => {
          await node.operator.invoke("UpdateAccount", { username: "ada", disabled: false });
          const ada = node.client();
          await ada.login("ada", PUBLIC_PASSWORD);
          expect((await ada.call(vo, "search", SORT)).body).to.include("Found");
          await goOnline(node, radiusSecret);
          expect(await gridMapfile(node, feedToken)).to.match(/Gil.*001$/m);
        });

        it("verifies the audit chains, with the records that were added to them", async () => {
          const { intact, problems, records } = await node.operator.invoke("VerifyAudit", {});
          expect({ intact, problems }).to.deep.equal({ intact: true, problems: [] });
          expect(records).to.be.above(readings.rows.audit_record!);
        });
      });
    });
  }
});
