import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import net, { type AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "ldapts";
import { filesIn, onExit } from "../support/cleanup.js";
import { der, extension, makeCa, seq } from "../support/pki.js";
import { PASSWORD, unique } from "../support/server.js";

export const SLAPD = "/usr/sbin/slapd";
const BASE = "dc=example,dc=org";
const ADMIN = `cn=admin,${BASE}`;

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

// It takes a DN with an empty password as an anonymous bind, and takes passwords without TLS: refusing is up to us.
const configuration = (adminPassword: string, readers: string) => `
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
allow bind_anon_dn
TLSCertificateFile certificate
TLSCertificateKeyFile key
database mdb
suffix ${BASE}
rootdn ${ADMIN}
rootpw ${adminPassword}
directory .
dbnosync
access to attrs=userPassword by anonymous auth by * none
access to * by ${readers} read by * auth
`;

/** OpenLDAP on loopback, with a certificate for `address`. `readers` says who may search it. */
export async function startSlapd({ readers = "*", address = [127, 0, 0, 1] } = {}) {
  const ca = makeCa("Directory CA");
  const names = extension("2.5.29.17", seq(der(0x87, Buffer.from(address))));
  const adminPassword = unique("secret");
  const at = filesIn({
    ...ca.issue("CN=directory", { extensions: [names] }),
    ca: ca.certificate,
    "slapd.conf": configuration(adminPassword, readers),
  });
  const [ldap, ldaps] = [`ldap://127.0.0.1:${await freePort()}`, `ldaps://127.0.0.1:${await freePort()}`];
  // Into a file, so that a line is there by the time that its operation has been answered.
  const output = fs.openSync(at("log"), "w");
  const child = spawn(SLAPD, ["-d", "stats", "-f", "slapd.conf", "-h", `${ldap} ${ldaps}`], {
    cwd: at(),
    stdio: ["ignore", output, output],
  });
  fs.closeSync(output);
  const exited = once(child, "exit");
  const stop = async () => void (child.kill("SIGKILL"), await exited);
  onExit(stop);
  const log = () => fs.readFileSync(at("log"), "utf8");
  while (!log().includes("slapd starting")) {
    if (child.exitCode !== null) throw new Error(`slapd did not start: ${log()}`);
    await sleep(20);
  }

  async function admin(work: (client: Client) => Promise<unknown>) {
    const client = new Client({ url: ldap });
    await client.bind(ADMIN, adminPassword);
    await work(client).finally(() => client.unbind());
  }
  // slapd announces itself a moment before it listens.
  for (let tries = 100; ; tries--) {
    try {
      await admin((client) => client.add(BASE, { objectClass: "domain", dc: "example" }));
      break;
    } catch (error) {
      if (tries === 0) throw error;
      await sleep(20);
    }
  }

  return {
    ldap,
    ldaps,
    settings: { ldapUrl: ldaps, ldapBase: BASE, ldapCa: at("ca") },
    admin,
    stop,
    async addUser(more: Record<string, string | string[]> = {}, uid = unique("user")) {
      const cn = unique("entry");
      const dn = `cn=${cn},${BASE}`;
      const entry = { objectClass: "inetOrgPerson", cn, uid, sn: "Example", userPassword: PASSWORD, ...more };
      await admin((client) => client.add(dn, entry));
      return { uid, dn };
    },
    /** What slapd logs while `work` runs. */
    async during(work: () => Promise<unknown>) {
      const before = log().length;
      await work();
      return log().slice(before);
    },
  };
}

export type Slapd = Awaited<ReturnType<typeof startSlapd>>;
