import { expect } from "chai";
import { MIGRATIONS } from "../../migrations/index.js";
import { filesIn } from "../support/cleanup.js";
import { refusal } from "../support/http.js";
import { newDatabase, PASSWORD, query, startServer } from "../support/server.js";

describe("the database", () => {
  it("is set up once when three nodes start together", async () => {
    const flags = {
      databaseUrl: await newDatabase(),
      secretKeyFile: filesIn({ key: PASSWORD + PASSWORD })("key"),
      publicUrl: "http://127.0.0.1:1",
    };
    const [first, ...others] = await Promise.all([1, 2, 3].map(() => startServer(flags)));
    expect(await first!.sql("SELECT name FROM migrations ORDER BY id")).to.deep.equal(
      MIGRATIONS.map(({ name }) => ({ name })),
    );
    for (const node of others)
      expect((await node.client({ token: first!.operatorToken }).invoke("WhoAmI", {})).operator).to.equal(true);
  });

  it("is refused with another secret key, from a newer release, or without durable commits", async () => {
    const server = await startServer();
    const { databaseUrl } = server;
    expect((await refusal(startServer({ databaseUrl }))).message).to.include("--secret-key-file");
    await server.sql("INSERT INTO migrations (timestamp, name) VALUES (9999999999999, 'Later9999999999999')");
    expect((await refusal(server.node())).message).to.include("newer Guildhall");
    await query(databaseUrl, `ALTER DATABASE "${databaseUrl.split("/").at(-1)}" SET synchronous_commit = off`);
    expect((await refusal(server.node())).message).to.include("durable");
  });
});
