import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "chai";
import pg from "pg";
import { envelope } from "../support/http.js";
import { startServer } from "../support/server.js";
import { makeVo } from "../support/vo.js";

describe("a server that is stopped", () => {
  it("finishes a call whose client has hung up", async () => {
    const server = await startServer();
    const t = await makeVo(server);
    // Holds the call where it reads its member.
    const holder = new pg.Client(server.databaseUrl);
    await holder.connect();
    await holder.query("BEGIN; LOCK TABLE member");
    const request = http.request(`${t.audience}/services/search`, {
      method: "POST",
      headers: { "content-type": "text/xml" },
    });
    request.on("error", () => {}).end(envelope(t.ada()));
    const waiting = `SELECT FROM pg_locks JOIN pg_database ON oid = database
      WHERE datname = current_database() AND relation = 'member'::regclass AND NOT granted`;
    while ((await server.sql(waiting)).length === 0) await sleep(20);
    request.destroy();

    const stopped = server.stop();
    await sleep(500);
    await holder.end();
    await stopped;
    expect(await server.sql("SELECT outcome FROM audit_record WHERE kind = 'call'")).to.deep.equal([
      { outcome: "permit" },
    ]);
    expect(t.provider.calls).to.have.length(1);
  });
});
