// Debian's PostgreSQL 15, with passwords and TLS, as an operator would run it.
import { execFile, execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { promisify } from "node:util";
import { freePort } from "../../src/store/ports.js";
import { filesIn, once } from "./cleanup.js";
import { childrenOf, daemon, isAlive, until } from "./daemon.js";
import { der, extension, makeCa, seq } from "./pki.js";
import { PASSWORD, query } from "./server.js";

const PROGRAMS = "/usr/lib/postgresql/15/bin";
export const POSTGRES = `${PROGRAMS}/postgres`;

export const siteCa = once(() => makeCa("Site CA"));

/** A server's certificate, for 127.0.0.1 and for no name. */
export const loopbackCertificate = () =>
  siteCa().issue("CN=127.0.0.1", { extensions: [extension("2.5.29.17", seq(der(0x87, Buffer.of(127, 0, 0, 1))))] });

/** PostgreSQL and PgBouncer refuse to run as root. */
export const unprivileged = once(() => {
  const id = (flag: string) => Number(execFileSync("id", [flag, "postgres"], { encoding: "utf8" }));
  return process.getuid!() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined;
});

/** Like `filesIn`, for that user alone. */
export function privateFiles(files: Record<string, string>) {
  const at = filesIn(files);
  for (const name of Object.keys(files)) fs.chmodSync(at(name), 0o600);
  const user = unprivileged();
  if (user) for (const name of ["", ...Object.keys(files)]) fs.chownSync(at(name), user.uid, user.gid);
  return at;
}

const tool = (name: string, ...args: string[]) =>
  promisify(execFile)(path.join(PROGRAMS, name), args, { ...unprivileged(), cwd: "/", env: { PGPASSWORD: PASSWORD } });

async function cluster(make: (data: string, passwordFile: string) => Promise<unknown>) {
  const { key, certificate } = loopbackCertificate();
  const at = privateFiles({ key, certificate, password: PASSWORD });
  await make(at("data"), at("password"));
  const port = await freePort();
  const settings = [`port=${port}`, "listen_addresses=127.0.0.1", "unix_socket_directories=", "max_connections=200"];
  settings.push("ssl=on", `ssl_cert_file=${at("certificate")}`, `ssl_key_file=${at("key")}`);
  const urlOf = (user: string) => `postgres://${user}:${PASSWORD}@127.0.0.1:${port}/${user}`;
  const sql = (text: string, values?: unknown[]) => query(urlOf("postgres"), text, values);
  const launch = async () => {
    const args = ["-D", at("data"), ...settings.map((setting) => `--${setting}`)];
    const running = daemon(POSTGRES, args, { ...unprivileged(), env: {} }, "SIGQUIT");
    await running.comesUp(() => sql("SELECT"));
    return running;
  };
  let running = await launch();
  return {
    port,
    /** Of the database `guildhall`, for its owner, who is no superuser. */
    url: urlOf("guildhall"),
    sql,
    start: async () => void (running = await launch()),
    async set(name: string, value: string) {
      await sql(`ALTER SYSTEM SET ${name} = '${value}'`);
      await sql("SELECT pg_reload_conf()");
    },
    /** SIGKILL for all its processes. */
    async kill() {
      // Held still, so that it neither starts nor reaps any meanwhile.
      process.kill(running.pid, "SIGSTOP");
      const children = childrenOf(running.pid);
      for (const pid of children) process.kill(pid, "SIGKILL");
      await running.stop("SIGKILL");
      await until("PostgreSQL's processes have ended", () => !children.some(isAlive));
    },
  };
}

export type Postgres = Awaited<ReturnType<typeof cluster>>;

export async function startPostgres() {
  const options = ["--username=postgres", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", "--no-sync"];
  const postgres = await cluster((data, file) => tool("initdb", "-D", data, `--pwfile=${file}`, ...options));
  for (const name of ["guildhall", "monitor"]) await postgres.sql(`CREATE ROLE ${name} LOGIN PASSWORD '${PASSWORD}'`);
  await postgres.sql("CREATE DATABASE guildhall OWNER guildhall");
  return postgres;
}

/** Returns once the primary's commits wait for it. */
export async function startStandby(primary: Postgres) {
  const source = `host=127.0.0.1 port=${primary.port} user=postgres application_name=standby`;
  const options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
  const standby = await cluster((data) => tool("pg_basebackup", "-D", data, "-d", source, ...options));
  await primary.set("synchronous_standby_names", "standby");
  await until("the standby is synchronous", async () => {
    return (await primary.sql("SELECT FROM pg_stat_replication WHERE sync_state = 'sync'")).length > 0;
  });
  return standby;
}
