import { expect } from "chai";
import { Connections, FOR_MANAGEMENT } from "../../src/store/connections.js";
import { Database } from "../../src/store/database.js";
import { clientConfigOf } from "../../src/store/database-url.js";
import { filesIn, onTestEnd } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { refusal } from "../support/http.js";
import { startRelay } from "../support/relay.js";
import { newDatabase, query } from "../support/server.js";

const alter = (url: string, change: string) =>
  query(url.replace(/[^/]+$/, "postgres"), `ALTER DATABASE "${new URL(url).pathname.slice(1)}" ${change}`);

describe("connections to PostgreSQL", () => {
  let url: string;
  before(async () => (url = await newDatabase()));
  afterEach(() => alter(url, "RESET ALL"));

  function poolOf(at: string, patience = FOR_MANAGEMENT) {
    const pool = new Connections(at, () => {}).pool(1, patience);
    onTestEnd(() => pool.end());
    return pool;
  }

  /** Has the sessions that start from now on report another value for a setting of the whole server. */
  async function pretend(values: Record<string, string>) {
    await query(
      url,
      `CREATE OR REPLACE FUNCTION public.current_setting(name text) RETURNS text LANGUAGE sql
       RETURN coalesce('${JSON.stringify(values)}'::json->>name, pg_catalog.current_setting(name))`,
    );
    await alter(url, "SET search_path = public, pg_catalog");
  }

  const unfit: [Record<string, string>, string][] = [
    [{ server_version_num: "140012" }, "This is PostgreSQL 14. Guildhall needs 15 or later."],
    [{ transaction_read_only: "on" }, "read-only"],
    [{ server_encoding: "LATIN1" }, "UTF8"],
    [{ fsync: "off" }, "durable"],
    [{ synchronous_commit: "off" }, "durable"],
    [{ synchronous_standby_names: "*", synchronous_commit: "local" }, "would not wait"],
    [{ synchronous_standby_names: "*", client_min_messages: "error" }, "client_min_messages"],
  ];
  for (const [values, message] of unfit) {
    it(`are refused to a server with ${JSON.stringify(values)}`, async () => {
      await pretend(values);
      const error = await refusal(Database.open(url, [], () => {}));
      expect(error.name).to.equal("SetupError");
      expect(error.message).to.include(message);
    });
  }

  it("are dropped when the server becomes unfit, and made again when it is fit", async () => {
    await pretend({});
    const database = await Database.open(url, [], () => {});
    onTestEnd(() => database.close());
    const underWay = refusal(database.management.query("SELECT pg_sleep(50)"));
    await eventually(
      async () =>
        (
          await query(
            url,
            "SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'guildhall'",
          )
        ).length === 3,
    );
    await pretend({ transaction_read_only: "on" });
    expect((await underWay).message).to.include("read-only");
    expect((await refusal(database.calls.query("SELECT 1"))).message).to.include("read-only");
    await pretend({});
    expect(await database.calls.query("SELECT 1 AS one")).to.deep.equal([{ one: 1 }]);
  });

  it("are not used again after a statement got no answer", async () => {
    const relay = await startRelay(url);
    const client = await poolOf(relay.url, { read: 2000, other: 60_000 }).connect();
    relay.silence();
    relay.mend();
    expect((await refusal(client.query("SELECT 1"))).message).to.include("no answer");
    expect((await refusal(client.query("SELECT 1"))).message).to.include("not queryable");
    client.release();
  });

  it("are dropped in a black hole that the watch cannot even connect through", async () => {
    const relay = await startRelay(url);
    const connections = new Connections(relay.url, () => {});
    const pool = connections.pool(1, FOR_MANAGEMENT);
    onTestEnd(() => (connections.close(), pool.end()));
    await pool.query("SELECT 1");
    relay.silence();
    void connections.watch();
    expect((await refusal(pool.query("BEGIN"))).message).to.include("cannot be reached");
  });

  it("have PostgreSQL end a read that takes too long", async () => {
    const pool = poolOf(url, { read: 2000, other: 60_000 });
    expect((await refusal(pool.query("SELECT pg_sleep(600)"))).message).to.include("no answer");
    await eventually(
      async () => (await query(url, "SELECT FROM pg_stat_activity WHERE query = 'SELECT pg_sleep(600)'")).length === 0,
    );
    expect((await pool.query("SELECT 1 AS one")).rows).to.deep.equal([{ one: 1 }]);
  });

  it("check the certificate whenever they use TLS", () => {
    const ca = filesIn({ ca: "the authority" })("ca");
    const base = "postgres://user:p%40ss@host/db";
    const configOf = (parameters: string) => clientConfigOf(`${base}?${parameters}`);
    expect(configOf(`sslmode=require&ssl=1&sslrootcert=${ca}`)).to.deep.equal({
      connectionString: base,
      ssl: { ca: "the authority" },
    });
    expect(configOf("sslmode=verify-full&sslrootcert=system").ssl).to.deep.equal({});
    expect(configOf("sslmode=disable").ssl).to.equal(false);
    expect(() => configOf("sslmode=no-verify")).to.throw("sslmode must be verify-full or disable");
    expect(() => configOf(`sslrootcert=${ca}-not`)).to.throw("Cannot read the sslrootcert");
  });
});
