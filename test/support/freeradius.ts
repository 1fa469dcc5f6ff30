// Real FreeRADIUS, as `guildhall radius-config` sets it up, and wpa_supplicant's eapol_test as device and access router.
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { freePort } from "../../src/store/ports.js";
import { tempFolder } from "./cleanup.js";
import { guildhall } from "./command.js";
import { daemon } from "./daemon.js";
import { run } from "./outside.js";
import { PASSWORD } from "./server.js";

export const RADIUS_PEERS = ["/usr/sbin/freeradius", "/usr/lib/freeradius/rlm_rest.so", "eapol_test", "radclient"];

const hex = (text: string) => Buffer.from(text).toString("hex");

/** The last packet's attributes, from eapol_test's account of it. Guildhall's own are named "vendor N". */
function attributesIn(log: string) {
  const packet = log.slice(log.lastIndexOf("RADIUS message: code="));
  const found = new Map<string, string[]>();
  for (const [, name, value] of packet.matchAll(/Attribute \d+ \((.*?)\) length=\d+\n +Value: (.*)/g)) {
    const [, type, bytes] = (name === "Vendor-Specific" && /^00007ed9(..)..(.*)/.exec(value!)) || [];
    const key = type ? `vendor ${Number(type)}` : name!;
    found.set(key, [...(found.get(key) ?? []), type ? Buffer.from(bytes!, "hex").toString() : value!]);
  }
  return found;
}

export async function startFreeRadius(vo: string, dataFolder: string, ...flags: string[]) {
  const [folder, authPort] = [path.join(tempFolder(), "radius"), await freePort()];
  const accountingPort = authPort + (authPort % 2 ? -1 : 1);
  const ports = ["--auth-port", `${authPort}`, "--accounting-port", `${accountingPort}`];
  const written = await guildhall([
    "radius-config",
    folder,
    "--vo",
    vo,
    "--data",
    dataFolder,
    ...ports,
    "--json",
    ...flags,
  ]);
  expect(written.status, written.stderr).to.equal(0);
  const secrets = new Map<string, string>(
    written.json().routers.map(({ address, secret }: never) => [address, secret]),
  );
  const server = daemon("/usr/sbin/freeradius", ["-f", "-d", folder]);
  await server
    .comesUp(() => server.output.stdout.includes("Ready to process"))
    .catch((error) => expect.fail(`${error}${server.output.stdout}`));
  let count = 0;

  /** An access router at a loopback address of its own. */
  const router = (name: string, address = "127.0.0.1") => ({
    async login(username: string, password = PASSWORD, device = "02:00:00:00:00:01") {
      const conf = path.join(folder, `device-${count++}.conf`);
      const lines = [`identity=${hex(username)}`, `password=${hex(password)}`, `ca_cert="${folder}/server.pem"`];
      fs.writeFileSync(
        conf,
        `network={\nkey_mgmt=WPA-EAP\neap=TTLS\nanonymous_identity="anonymous"\nphase2="auth=PAP"\n${lines.join("\n")}\n}\n`,
      );
      const to = ["-a", "127.0.0.1", "-p", `${authPort}`, "-s", secrets.get(address)!, "-A", address];
      const { ok, stdout } = await run("eapol_test", [
        "-c",
        conf,
        ...to,
        "-M",
        device,
        "-N",
        `32:s:${name}`,
        "-t",
        "60",
      ]);
      const attributes = attributesIn(stdout);
      const verdict = /.*RADIUS message: code=\d+ \((.*?)\)/s.exec(stdout)?.[1];
      return { ok, verdict, attributes, one: (key: string) => attributes.get(key)?.[0] };
    },
    /** Resolves to whether the report was acknowledged. */
    account: (values: Record<string, string | number>, waitSeconds = 30) =>
      new Promise<boolean>((resolve) => {
        const all = {
          "NAS-Identifier": name,
          "Packet-Src-IP-Address": address,
          "Calling-Station-Id": "02-00-00-00-00-01",
          ...values,
        };
        const args = ["-r", "1", "-t", `${waitSeconds}`, `127.0.0.1:${accountingPort}`, "acct", secrets.get(address)!];
        const lines = Object.entries(all).map(([key, value]) => `${key}=${value}\n`);
        execFile("radclient", args, (error) => resolve(!error)).stdin!.end(lines.join(""));
      }),
  });
  return { folder, server, router };
}
