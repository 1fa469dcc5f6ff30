// Guildhall beside three other gateways, on the same messages.
import fs from "node:fs";
import path from "node:path";
import { barChart } from "./chart.js";
import { type Guildhall, memberId, startGuildhall } from "./installation.js";
import { type Call, drive, type Load, loadOf, post, reserveFor, type Run, typical } from "./load.js";
import { holderKey, issuerKey, signedMessage, token } from "./messages.js";
import { type Program, SCRATCH, start } from "./processes.js";
import { atLeast, figure, type Findings, type Plan, progress, table } from "./report.js";

const [OURS, JVM, XML_CRYPTO, PLAIN] = ["Guildhall", "JVM gateway", "xml-crypto gateway", "Plain proxy"];
const [REUSED, NEW, SIGNED] = ["Reused token", "New token", "Signed Body"];
const CONCURRENCY = [1, 10, 50];
const JVM_WARM_UP_SECONDS = 90;

async function startPeers(provider: Program): Promise<Record<string, Program>> {
  const certificate = path.join(SCRATCH, "issuer.pem");
  fs.writeFileSync(certificate, issuerKey.certificate);
  const [node, java] = ["node-gateway.js", "JvmGateway.java"].map((name) =>
    path.join(import.meta.dirname, "peers", name),
  );
  const flags = ["-Dsun.net.httpserver.nodelay=true", "-Dhttp.maxConnections=64"];
  return {
    [JVM]: await start("java", (port) => [...flags, java, port, certificate, provider.url]),
    [XML_CRYPTO]: await start(process.execPath, (port) => [node, port, provider.url, certificate]),
    [PLAIN]: await start(process.execPath, (port) => [node, port, provider.url]),
  };
}

/** For each kind of call, the function that makes a load of about so many. */
export async function loadMakers(guildhall: Guildhall): Promise<Record<string, (count: number) => Promise<Load>>> {
  const reused = await guildhall.call();
  const holderToken = await token(memberId(0), guildhall.audience, holderKey);
  const fresh = (make: () => Promise<Call>) => async (count: number) =>
    loadOf("fresh", await Promise.all(Array.from({ length: Math.round(count) }, make)), true);
  return {
    [REUSED]: async () => loadOf("reused", [reused]),
    [NEW]: fresh(() => guildhall.call()),
    [SIGNED]: fresh(async () => ({ path: reused.path, body: await signedMessage(holderToken) })),
  };
}

async function checkRefusals(gateways: Record<string, Program>, { path, body }: Call): Promise<void> {
  for (const name of [OURS, JVM, XML_CRYPTO]) {
    const forged = await post(gateways[name], { path, body: body.replaceAll(memberId(0), memberId(1)) });
    if (forged.ok) throw new Error(`${name} accepted a token that was altered.`);
  }
}

/** Returns what a record takes, in words. */
async function checkAudited(guildhall: Guildhall, answered: number): Promise<string> {
  const [{ count, log, disk }] = await guildhall.sql(
    `SELECT count(*), (SELECT wal_bytes FROM pg_stat_wal) / count(*) AS log, pg_total_relation_size('audit_record') / count(*) AS disk
     FROM audit_record WHERE kind = 'call' AND outcome = 'permit'`,
  );
  if (Number(count) < answered) throw new Error(`${answered} calls were answered, and only ${count} audited.`);
  return `A call wrote ${figure(Number(log))} bytes of log, and its record takes ${figure(Number(disk))} with its indexes.`;
}

export async function compareGateways(provider: Program, { rounds, seconds, quick }: Plan): Promise<Findings> {
  const guildhall = await startGuildhall(provider);
  const gateways: Record<string, Program> = { [OURS]: guildhall, ...(await startPeers(provider)) };
  const makers = await loadMakers(guildhall);
  await checkRefusals(gateways, await guildhall.call());

  const results: (Run & { kind: string; concurrency: number; gateway: string })[] = [];
  let answered = 0;
  for (const [kind, make] of Object.entries(makers)) {
    progress(`${kind}: warming up`);
    const warmUp = await make(quick ? 500 : 10_000);
    let rate = (await drive(guildhall, warmUp, 50, quick ? 1 : 10)).perSecond;
    for (const name of [JVM, XML_CRYPTO, PLAIN]) {
      const long = name === JVM && kind === REUSED ? JVM_WARM_UP_SECONDS : 4;
      await drive(gateways[name], { ...warmUp, once: false }, 50, quick ? 1 : long);
    }
    for (const concurrency of quick ? [50] : CONCURRENCY.toReversed()) {
      const runs = new Map(Object.keys(gateways).map((name) => [name, [] as Run[]]));
      for (let round = 0; round < rounds; round++) {
        const load = await make(rate * seconds + reserveFor(concurrency));
        for (const [name, own] of runs) {
          // The peers remember nothing, so to them a token that comes round again is as new.
          own.push(await drive(gateways[name], { ...load, once: load.once && name === OURS }, concurrency, seconds));
        }
        const ours = runs.get(OURS)?.at(-1) as Run;
        [rate, answered] = [ours.perSecond, answered + ours.calls];
      }
      for (const [gateway, own] of runs) results.push({ kind, concurrency, gateway, ...typical(own) });
      progress(
        `${kind}, ${concurrency}: ${results
          .slice(-4)
          .map((run) => `${run.gateway} ${Math.round(run.perSecond)}`)
          .join(", ")}`,
      );
    }
  }
  const storage = await checkAudited(guildhall, answered);
  await Promise.all(Object.values(gateways).map((gateway) => gateway.stop()));

  const busiest = (kind: string): typeof results =>
    results.filter((run) => run.kind === kind && run.concurrency === 50);
  const of = (kind: string, name: string): Run => busiest(kind).find(({ gateway }) => gateway === name) as Run;
  const ratio = (kind: string, peer: string): number => of(kind, OURS).perSecond / of(kind, peer).perSecond;
  return {
    targets: [
      atLeast("Reused token, 50 concurrent, against the JVM gateway", ratio(REUSED, JVM), 1.5),
      atLeast("The same, against the xml-crypto gateway", ratio(REUSED, XML_CRYPTO), 20),
      atLeast("New token on every call, 50 concurrent, against the JVM gateway", ratio(NEW, JVM), 0.8),
    ],
    details: [
      table(
        ["Calls", "At once", "Gateway", "Calls/s", "Median ms", "99% ms", "Memory MB"],
        results.map((run) => [
          run.kind,
          run.concurrency,
          run.gateway,
          run.perSecond,
          run.medianMs,
          run.p99Ms,
          run.memoryMb,
        ]),
      ),
      table(
        ["CPU for one call, at 50 concurrent", "Guildhall µs", "PostgreSQL µs", "JVM gateway µs"],
        Object.keys(makers).map((kind) => [
          kind,
          of(kind, OURS).cpuMicros,
          of(kind, OURS).databaseMicros,
          of(kind, JVM).cpuMicros,
        ]),
      ),
      storage,
    ].join("\n\n"),
    chart: barChart(
      "Calls per second, 50 at once",
      Object.keys(makers).map((title) => ({
        title,
        bars: busiest(title).map(({ gateway, perSecond }) => ({
          label: gateway,
          value: perSecond,
          ours: gateway === OURS,
        })),
      })),
    ),
  };
}
