import { expect } from "chai";
import { readBackup, writeBackup } from "../../src/store/backup-file.js";
import { SecretBox } from "../../src/store/secret-box.js";
import { PUBLIC_SECRET_KEY } from "../../tools/release/data/public-secrets.js";
import { Lab, query } from "../../tools/release/lab.js";
import { MANIFEST, ReleaseRecord } from "../../tools/release/records.js";
import { guildhall } from "../support/command.js";
import { databaseOf, lostRows } from "./recorded-database.js";

const LATER = "Later9999999999999";

describe("data from a newer release", () => {
  const record = new ReleaseRecord(MANIFEST.version);
  let lab: Lab;
  let url: string;
  before(async () => {
    lab = await Lab.open();
    url = await databaseOf(lab, record);
    await query(url, `INSERT INTO migrations (timestamp, name) VALUES (9999999999999, '${LATER}')`);
  });
  after(() => lab.close());

  async function expectRefusal(exitCode: number, databaseUrl: string, ...args: string[]): Promise<void> {
    const settings = ["--data", lab.newPath(), "--database-url", databaseUrl, "--secret-key-file", lab.secretKeyFile];
    const { status, stdout, stderr } = await guildhall([...args, ...settings]);
    expect(stdout + stderr)
      .to.include("newer Guildhall")
      .and.include(LATER)
      .and.not.match(/\.js:\d/);
    expect(status).to.equal(exitCode);
  }

  it("is refused by serve, and left as it is", async () => {
    await expectRefusal(2, url, "serve", "--port", "0");
    expect(await lostRows(url, record)).to.deep.equal([]);
  });

  it("is a failure to doctor", () => expectRefusal(1, url, "doctor"));

  it("is refused by backup", () => expectRefusal(2, url, "backup", lab.newPath()));

  it("is refused by restore, which writes nothing", async () => {
    const [box, { signal }, file] = [new SecretBox(PUBLIC_SECRET_KEY), new AbortController(), lab.newPath()];
    const contents = await readBackup(record.backup, box, signal);
    const later = { ...contents, migrations: [...contents.migrations, LATER] };
    await writeBackup(file, box, later, async function* () {}, signal);
    const empty = await lab.newDatabase();
    await expectRefusal(2, empty, "restore", file);
    expect((await query(empty, "SELECT FROM pg_stat_user_tables")).rowCount).to.equal(0);
  });
});
