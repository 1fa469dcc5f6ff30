// Runs the files in examples/deployment, with nothing changed but addresses and paths.
import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { freePort, listens } from "../../src/store/ports.js";
import { filesIn } from "./cleanup.js";
import { daemon } from "./daemon.js";
import { loopbackCertificate, type Postgres, privateFiles, siteCa, unprivileged } from "./debian-postgres.js";
import { PASSWORD } from "./server.js";

export const HAPROXY = "/usr/sbin/haproxy";
export const PGBOUNCER = "/usr/sbin/pgbouncer";

/** Writes the example into the folder that `at` names, and returns its path. */
export function fillIn(name: string, at: (name?: string) => string, values: Record<string, string>) {
  let text = fs.readFileSync(path.resolve(import.meta.dirname, "../../examples/deployment", name), "utf8");
  for (const [example, value] of Object.entries(values)) {
    expect(text, name).to.include(example);
    text = text.replaceAll(example, () => value);
  }
  expect(text, "an address that is not on loopback").not.to.match(/192\.0\.2\.|example\.org/);
  fs.writeFileSync(at(name), text, { mode: 0o755 });
  return at(name);
}

/** HAProxy, ending TLS on `port` for two nodes. */
export async function startBalancer(port: number, [first, second]: number[]) {
  const { key, certificate } = loopbackCertificate();
  const at = filesIn({ "vo.pem": certificate + key, "client-cas.pem": siteCa().certificate });
  const config = fillIn("haproxy.cfg", at, {
    "192.0.2.1:443": `127.0.0.1:${port}`,
    "192.0.2.11:8080": `127.0.0.1:${first}`,
    "192.0.2.12:8080": `127.0.0.1:${second}`,
    "/etc/haproxy": at(),
  });
  await daemon(HAPROXY, ["-db", "-f", config]).comesUp(() => listens(port));
}

/** HAProxy, leading to whichever of the two is the primary. Returns its port. */
export async function startSwitch(first: Postgres, second: Postgres) {
  const port = await freePort();
  const at = filesIn({ "database-ca.pem": siteCa().certificate });
  fs.writeFileSync(at("pgpass"), `*:*:*:monitor:${PASSWORD}\n`, { mode: 0o600 });
  fillIn("is-primary", at, { "db.example.org": "127.0.0.1", "/etc/haproxy": at() });
  const config = fillIn("haproxy-database.cfg", at, {
    "192.0.2.20:5432": `127.0.0.1:${port}`,
    "192.0.2.21:5432": `127.0.0.1:${first.port}`,
    "192.0.2.22:5432": `127.0.0.1:${second.port}`,
    "/etc/haproxy": at(),
  });
  const haproxy = daemon(HAPROXY, ["-db", "-f", config]);
  // HAProxy takes a server to be up until its first check.
  await haproxy.comesUp(() => haproxy.output.stderr.includes("db2 is DOWN"));
  return port;
}

/** PgBouncer before the PostgreSQL on `target`. */
export async function startPooler(target: number, changes: Record<string, string> = {}) {
  const port = await freePort();
  const { key, certificate } = loopbackCertificate();
  const at = privateFiles({
    "userlist.txt": `"guildhall" "${PASSWORD}"\n`,
    "pooler.pem": certificate,
    "pooler.key": key,
    "database-ca.pem": siteCa().certificate,
  });
  const config = fillIn("pgbouncer.ini", at, {
    "host=db.example.org port=5432": `host=127.0.0.1 port=${target}`,
    "192.0.2.10": "127.0.0.1",
    "listen_port = 6432": `listen_port = ${port}`,
    "/etc/pgbouncer": at(),
    ...changes,
  });
  await daemon(PGBOUNCER, [config], { ...unprivileged() }).comesUp(() => listens(port));
  const tls = `sslmode=verify-full&sslrootcert=${at("database-ca.pem")}`;
  return { port, url: `postgres://guildhall:${PASSWORD}@127.0.0.1:${port}/guildhall?${tls}` };
}
