import { expect } from "chai";
import pg from "pg";
import { EmbeddedPostgres } from "../../src/store/embedded-postgres.js";
import { tempFolder } from "../support/cleanup.js";
import { withPeers } from "../support/outside.js";

async function ask(folder: string, searchPath: string | undefined, statements: string) {
  const before = process.env.PATH;
  process.env.PATH = searchPath;
  const postgres = await EmbeddedPostgres.start(folder, () => {}).finally(() => (process.env.PATH = before));
  const client = new pg.Client(postgres.url);
  try {
    await client.connect();
    await client.query(statements);
    const { rows } = await client.query(
      "SELECT version(), array_agg(name) AS names FROM person WHERE name ILIKE '%ada%'",
    );
    return rows[0];
  } finally {
    await client.end();
    await postgres.stop();
  }
}

withPeers("the system's PostgreSQL and the npm package's", ["postgres"], () => {
  it("open each other's data folder", async () => {
    const [folder, bare] = [tempFolder(), "/usr/bin:/bin"];
    const first = await ask(
      folder,
      bare,
      `CREATE EXTENSION pg_trgm; CREATE TABLE person (name text); CREATE INDEX ON person USING gin (name gin_trgm_ops);
       INSERT INTO person VALUES ('Ada'), ('Bo')`,
    );
    const second = await ask(folder, process.env.PATH, "SET enable_seqscan = off; INSERT INTO person VALUES ('Nada')");
    expect(second.version).not.to.equal(first.version);
    expect(second.names).to.deep.equal(["Ada", "Nada"]);
    expect(await ask(folder, bare, "SET enable_seqscan = off")).to.deep.equal({ ...first, names: second.names });
  });
});
