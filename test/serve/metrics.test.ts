import { expect } from "chai";
import { eventually } from "../support/command.js";
import { envelope } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { serverProcess, shutDatabase } from "../support/process.js";
import { query, startServer, type TestServer } from "../support/server.js";
import { makeVo } from "../support/vo.js";

const scrape = async ({ address }: TestServer) => (await fetch(`${address}/metrics`)).text();
const valuesOf = (text: string, start: string) =>
  text.split("\n").flatMap((line) => (line.startsWith(`guildhall_${start}`) ? Number(line.split(" ").at(-1)) : []));

describe("the metrics", () => {
  it("say what to alert on, name no one, and are there without the database", async () => {
    const server = await startServer();
    const t = await makeVo(server);
    const notAfter = Date.UTC(2045, 0, 1);
    const authorities = [makeCa("CN=Grid", { notAfter }).certificate];
    await t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: "urn:grid", authorities });
    await query(
      server.databaseUrl,
      "INSERT INTO jobs.job (name, start_after) VALUES ('mail', now() + interval '1 day')",
    );
    await t.permits(envelope(t.ada()));
    const text = await scrape(server);
    expect(text)
      .to.match(/^guildhall_build_info{version="\d+\.\d+\.\d+.*"} 1$/m)
      .and.include("guildhall_database_up 1")
      .and.match(/^guildhall_database_pool{pool="calls",state="max"} [1-9]/m)
      .and.include('guildhall_jobs_waiting{queue="mail"} 1')
      .and.include('guildhall_jobs_overdue_seconds{queue="mail"} 0')
      .and.include(`guildhall_certificate_expiry_timestamp_seconds{kind="authority",owner="vo"} ${notAfter / 1000}`)
      .and.not.match(new RegExp(`${t.vo}|example|Grid`));

    const open = await shutDatabase(server.databaseUrl);
    await eventually(async () => (await scrape(server)).includes("guildhall_database_up 0")).finally(open);
    await eventually(async () => (await scrape(server)).includes("guildhall_database_up 1"));
    await server.stop();
  });

  it("cover all workers whichever is asked, and go on when one is stuck or replaced", async function () {
    this.timeout(120_000);
    const { server, output, child, ended } = await serverProcess("--workers", "2");
    const t = await makeVo(server);
    for (let calls = 0; calls < 6; calls++) await t.permits(envelope(t.ada()));
    for (let scrapes = 0; scrapes < 4; scrapes++) {
      const text = await scrape(server);
      for (const name of ['decisions_total{kind="call",outcome="permit"', "call_duration_seconds_count"])
        expect(valuesOf(text, name).reduce((sum, value) => sum + value)).to.equal(6);
      expect(text.match(/(?<=^process_start_time_seconds{worker=")\w+/gm)).to.have.members(["1", "2", "primary"]);
      expect([valuesOf(text, "workers"), valuesOf(text, "database_up")]).to.deep.equal([[2, 2], [1]]);
    }

    const answering = async () => {
      // The connection may be given to the worker that is stuck.
      const response = await fetch(`${server.address}/metrics`, { signal: AbortSignal.timeout(4000) });
      return valuesOf(await response.text(), 'workers{state="answering"')[0];
    };
    const pid = Number(/"pid":(\d+).*Server listening/.exec(output.stderr)![1]);
    process.kill(pid, "SIGSTOP");
    await eventually(async () => (await answering()) === 1).finally(() => process.kill(pid, "SIGKILL"));
    await eventually(async () => (await answering()) === 2);
    child.kill("SIGTERM");
    expect((await ended).status).to.equal(0);
  });
});
