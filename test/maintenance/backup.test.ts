import fs from "node:fs";
import path from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { MIGRATIONS } from "../../migrations/index.js";
import { GuildhallClient } from "../../src/client/index.js";
import { backUp } from "../../src/maintenance/backup.js";
import { restore } from "../../src/maintenance/restore.js";
import { serve } from "../../src/serve/serve.js";
import { loadSettings } from "../../src/settings/load.js";
import { writeBackup } from "../../src/store/backup-file.js";
import { readCard } from "../../src/store/data-folder.js";
import { SecretBox } from "../../src/store/secret-box.js";
import { inSession } from "../../src/store/session.js";
import { filesIn, onTestEnd, tempFolder } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope, refusal, send } from "../support/http.js";
import { newDatabase, PASSWORD, query, startServer, type TestServer } from "../support/server.js";
import { ADA, BO, makeVo, type TestVo } from "../support/vo.js";

const { signal } = new AbortController();
const tablesOf = async (url: string) =>
  (await query(url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")).map(
    ({ tablename }) => tablename as string,
  );

describe("backup and restore", () => {
  const AWKWARD = 'A \\N "name", \\. ü 🙂';
  let server: TestServer;
  let t: TestVo;
  let secretKeyFile: string;
  let file: string;
  let empty: string;
  const on = (databaseUrl: string, more = {}) => loadSettings({ databaseUrl, secretKeyFile, ...more }, {});
  const newFile = () => path.join(tempFolder(), "backup");
  const whyNot = async (work: Promise<unknown>) => (await refusal(work)).message as string;
  const call = (node: { address: string }, token: string) =>
    send(`${node.address}/vo/${t.vo}/services/search`, envelope(token));

  async function contentOf(url: string) {
    const content: Record<string, string[]> = {};
    for (const name of await tablesOf(url))
      content[name] = (await query(url, `SELECT r::text FROM ${name} r ORDER BY 1`)).map(({ r }) => r);
    return content;
  }

  before(async () => {
    t = await makeVo((server = await startServer()));
    secretKeyFile = `${server.dataFolder}/secret.key`;
    await t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, name: AWKWARD });
    await t.operator.invoke("SuspendMember", { vo: t.vo, id: BO });
    await server.sql("UPDATE vo SET description = $1", ["Three\n\\.\r\nlines\tand a tab"]);
    await t.permits(envelope(t.ada()));
    await server.sql(`INSERT INTO jobs.job (name, data, state, start_after)
      SELECT 'mail', json_build_object('was', state), state, now() + interval '1 day'
      FROM unnest('{created,retry,active,completed}'::jobs.job_state[]) AS state`);
    await backUp(on(server.databaseUrl), (file = newFile()), { signal });
    empty = await newDatabase();
  });

  it("brings back every row and the waiting jobs, and then calls work and the trail verifies", async () => {
    expect([fs.statSync(file).mode & 0o777, fs.readdirSync(path.dirname(file))]).to.deep.equal([0o600, ["backup"]]);
    expect(gunzipSync(fs.readFileSync(file)).toString()).not.to.include(fs.readFileSync(secretKeyFile, "utf8").trim());
    const databaseUrl = await newDatabase();
    expect(await restore(on(databaseUrl), file, { signal })).to.deep.include({ restored: true, migrations: [] });

    const [was, is] = [await contentOf(server.databaseUrl), await contentOf(databaseUrl)];
    expect(is.audit_record!.filter((row) => !row.includes(",Restore,"))).to.deep.equal(was.audit_record);
    expect(is.audit_record).to.have.length(was.audit_record!.length + 1);
    const trail = { audit_record: [], audit_checkpoint: [] };
    expect({ ...is, ...trail }).to.deep.equal({ ...was, ...trail });
    const keys = "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f' ORDER BY 1, 2";
    expect(await query(databaseUrl, keys)).to.deep.equal(await server.sql(keys));
    expect(await query(databaseUrl, "SELECT data->>'was' AS was, state FROM jobs.job ORDER BY 1")).to.deep.equal(
      ["active", "created", "retry"].map((state) => ({ was: state, state: "created" })),
    );

    const node = await startServer({ databaseUrl, secretKeyFile, publicUrl: server.url });
    expect([(await call(node, t.ada())).status, (await call(node, t.bo())).code]).to.deep.equal([
      200,
      "member-suspended",
    ]);
    expect((await node.operator.invoke("GetMember", { vo: t.vo, id: ADA })).name).to.equal(AWKWARD);
    expect((await node.operator.invoke("VerifyAudit", {})).problems).to.deep.equal([]);

    expect(await whyNot(restore(on(databaseUrl), file, { signal }))).to.include("A server is connected");
    expect(await whyNot(restore(on(empty, { data: node.dataFolder }), file, { signal }))).to.include("is running on");
    await node.stop();
    expect(await whyNot(restore(on(databaseUrl), file, { signal }))).to.include("holds data");
  });

  it("is of one moment, while calls and changes go on", async () => {
    const message = envelope(t.ada());
    let going = true;
    const load = Promise.all(
      [() => t.call(message), (name: string) => t.operator.invoke("UpdateMember", { vo: t.vo, id: ADA, name })].map(
        async (work) => {
          for (let count = 0; going; count++) await work(String(count));
        },
      ),
    );
    const busy = newFile();
    await backUp(on(server.databaseUrl), busy, { signal }).finally(() => (going = false));
    await load;
    const databaseUrl = await newDatabase();
    await restore(on(databaseUrl), busy, { signal });
    const node = await startServer({ databaseUrl, secretKeyFile });
    expect((await node.operator.invoke("VerifyAudit", {})).problems).to.deep.equal([]);
    await node.stop();
  });

  it("touches nothing if the file is damaged anywhere, or the key is another", async () => {
    const whole = fs.readFileSync(file);
    const plain = gunzipSync(whole);
    const unpacksAlike = (bytes: Buffer) => {
      try {
        return gunzipSync(bytes).equals(plain);
      } catch {
        return false;
      }
    };
    // One bit may only point gzip at another copy of the same text, which is no damage.
    const flipped = (at: number) =>
      [1, 16, 255]
        .map((mask) => Buffer.from(whole.map((byte, index) => (index === at ? byte ^ mask : byte))))
        .filter((bytes) => !unpacksAlike(bytes))
        .slice(0, 1);
    const places = Array.from({ length: 12 }, (_, index) => 40 + Math.floor((index * (whole.length - 41)) / 11));
    const damaged = [
      Buffer.alloc(0),
      Buffer.from("-- PostgreSQL database dump"),
      ...places.flatMap((at) => [whole.subarray(0, at), ...flipped(at)]),
      gzipSync(plain.subarray(0, -32)),
      gzipSync(Buffer.concat([plain, Buffer.from("more")])),
      gzipSync(Buffer.from(plain.toString("latin1").replace(BO, "xx@south.example"), "latin1")),
    ];
    for (const bytes of damaged) {
      const message = await whyNot(restore(on(empty), filesIn({ bytes })("bytes"), { signal }));
      expect(message).to.match(/is not a (whole )?Guildhall backup/);
    }
    expect(await whyNot(restore(on(empty), newFile(), { signal }))).to.include("Cannot read");
    const wrong = { secretKeyFile: filesIn({ key: PASSWORD + PASSWORD })("key") };
    expect(await whyNot(restore(on(empty, wrong), file, { signal }))).to.include("not the secret key");
    expect(await restore(on(empty), file, { check: true, signal })).to.include({ restored: false });
    expect(await tablesOf(empty)).to.deep.equal([]);
    expect(await whyNot(backUp(on(server.databaseUrl, wrong), newFile(), { signal }))).to.include("secret key");
  });

  it("leaves no file when it is interrupted, and replaces none unasked", async () => {
    const target = filesIn({ backup: "earlier" })("backup");
    expect(await whyNot(backUp(on(server.databaseUrl), target, { signal }))).to.include("--overwrite");
    await refusal(
      backUp(on(server.databaseUrl), target, { overwrite: true, signal: AbortSignal.abort() }),
      "ABORT_ERR",
    );
    expect([fs.readdirSync(path.dirname(target)), fs.readFileSync(target, "utf8")]).to.deep.equal([
      ["backup"],
      "earlier",
    ]);
    expect(await whyNot(backUp(on(empty), newFile(), { signal }))).to.include("nothing to back up");
  });

  it("migrates a backup of an older release, and undoes a restore that fails half way", async () => {
    const older = await newDatabase();
    await restore(on(older), file, { signal });
    const Last = MIGRATIONS.at(-1)!;
    await inSession(older, [], "change", (db) => new Last().down(db.queryRunner!));
    await query(older, "DELETE FROM migrations WHERE name = $1", [Last.name]);

    await query(older, "ALTER TABLE service ADD unheard_of text");
    const [unfit, fit] = [newFile(), newFile()];
    await backUp(on(older), unfit, { signal });
    const databaseUrl = await newDatabase();
    expect(await whyNot(restore(on(databaseUrl), unfit, { signal }))).to.include("unheard_of");
    expect(await tablesOf(databaseUrl)).to.deep.equal([]);

    await query(older, "ALTER TABLE service DROP unheard_of; CREATE TABLE notes AS SELECT 'mine' AS note");
    await backUp(on(older), fit, { signal });
    const report = await restore(on(databaseUrl), fit, { signal });
    expect(report).to.deep.include({ migrations: [Last.name], leftOut: ["notes"] });
    expect(await tablesOf(databaseUrl)).to.deep.equal(await tablesOf(server.databaseUrl));
  });

  it("refuses a backup of a newer release", async () => {
    const box = new SecretBox(fs.readFileSync(secretKeyFile, "utf8").trim());
    const contents = { release: "9.0.0", taken: new Date().toISOString(), tables: [], sequences: [], queues: [] };
    const later = newFile();
    await writeBackup(later, box, { ...contents, migrations: ["Later9999999999999"] }, () => expect.fail(), signal);
    expect(await whyNot(restore(on(empty), later, { signal }))).to.include("newer Guildhall (9.0.0");
  });

  it("works as commands on the embedded database, with its server stopped and running", async function () {
    this.timeout(180_000);
    const data = path.join(tempFolder(), "new");
    const keyless = await guildhall(["restore", file, "--data", data]);
    expect([keyless.status, keyless.stderr.includes("--secret-key-file"), fs.existsSync(data)]).to.deep.equal([
      2,
      true,
      false,
    ]);
    const flags = ["--data", data, "--secret-key-file", secretKeyFile];
    const restored = await guildhall(["restore", file, ...flags]);
    expect(restored.stdout, restored.stderr).to.include("revocations too");
    const [stopped, running] = [newFile(), newFile()];
    expect((await guildhall(["backup", stopped, ...flags])).stdout).to.include("The secret key is not in it");
    expect(fs.existsSync(path.join(data, "postgres/data/postmaster.pid"))).to.equal(false);

    const settings = loadSettings({ data, secretKeyFile, port: "0", publicUrl: server.url, logLevel: "silent" }, {});
    const node = await serve(settings);
    onTestEnd(() => node.stop());
    const operator = new GuildhallClient({ server: node.address, token: (await readCard(data))!.token });
    await operator.invoke("RestoreMember", { vo: t.vo, id: BO });
    await backUp(settings, running, { signal });
    expect((await call(node, t.bo())).status).to.equal(200);
    const has = (name: string) => gunzipSync(fs.readFileSync(name)).includes("RestoreMember");
    expect([has(stopped), has(running)]).to.deep.equal([false, true]);
  });
});
