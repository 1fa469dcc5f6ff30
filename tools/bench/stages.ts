// The three stages of the Akogrimo paper's Table 1: the network, the VO and the provider.
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { GuildhallClient } from "../../src/client/index.js";
import { freePort } from "../../src/store/ports.js";
import { type Guildhall, MAIN, policy, startGuildhall } from "./installation.js";
import { median } from "./load.js";
import { launch, type Program, SCRATCH, start } from "./processes.js";
import { type Findings, type Plan, table } from "./report.js";

const VO = "campus";
const PASSWORD = randomBytes(12).toString("hex");
const TICKET = /Value: 00007ed901..([0-9a-f]+)/;
const run = promisify(execFile);
const msBetween = (from: bigint, to: bigint): number => Number(to - from) / 1e6;
const mean = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;

/** Gives the function that logs a user in, on a device that is new each time, so that no password is remembered. */
async function startRadius({ data }: Guildhall, users: string[]): Promise<(user: string) => Promise<string>> {
  const folder = path.join(SCRATCH, "radius");
  const [port, accountingPort] = [String(await freePort()), String(await freePort())];
  const flags = ["--vo", VO, "--data", data, "--auth-port", port, "--accounting-port", accountingPort, "--json"];
  const { stdout } = await run(process.execPath, [MAIN, "radius-config", folder, ...flags]);
  const { secret } = JSON.parse(stdout).routers[0];
  await launch("/usr/sbin/freeradius", ["-f", "-d", folder]);
  await sleep(1000);
  for (const user of users) {
    const lines = ["key_mgmt=WPA-EAP", "eap=TTLS", 'phase2="auth=PAP"', `ca_cert="${folder}/server.pem"`];
    fs.writeFileSync(
      path.join(folder, user),
      `network={\n${lines.join("\n")}\nidentity="${user}"\npassword="${PASSWORD}"\n}\n`,
    );
  }
  return async (user) => {
    const device = `02${randomBytes(5).toString("hex").replace(/../g, ":$&")}`;
    const log = await run("eapol_test", [
      "-c",
      path.join(folder, user),
      "-p",
      port,
      "-s",
      secret,
      "-M",
      device,
      "-t",
      "60",
    ]);
    return Buffer.from(TICKET.exec(log.stdout)?.[1] ?? "", "hex").toString();
  };
}

/** All users go through each stage at once. The result is each stage's mean, in milliseconds. */
async function passStages(
  guildhall: Guildhall,
  users: string[],
  login: (user: string) => Promise<string>,
): Promise<number[]> {
  const clients = users.map(() => new GuildhallClient({ server: guildhall.url }));
  const network = await Promise.all(
    users.map(async (user, at) => {
      const started = process.hrtime.bigint();
      await clients[at].redeemNetworkTicket(await login(user));
      return msBetween(started, process.hrtime.bigint());
    }),
  );
  const calls = await Promise.all(
    users.map(async (user, at) => {
      const started = process.hrtime.bigint();
      const { body } = await clients[at].call(VO, "monitor", '<Read xmlns="urn:example:care"/>');
      const [, id, arrived] = /id="(.*?)" arrived="(\d+)"/.exec(body) ?? [];
      if (id !== user) throw new Error(`The provider took ${user} for ${id}.`);
      return [msBetween(started, BigInt(arrived)), msBetween(BigInt(arrived), process.hrtime.bigint())];
    }),
  );
  await Promise.all(clients.map((client) => client.close()));
  return [mean(network), mean(calls.map(([vo]) => vo)), mean(calls.map(([, provider]) => provider))];
}

export async function timeStages(plain: Program, { rounds, quick }: Plan): Promise<Findings> {
  const guildhall = await startGuildhall(plain, { members: 1 });
  const { operator } = guildhall;
  const levels = quick ? [1, 3] : [1, 10, 50];
  const users = Array.from({ length: Math.max(...levels) }, (_, at) => `user${at}`);
  for (const username of users) await operator.invoke("CreateAccount", { username, password: PASSWORD });
  await operator.invoke("CreateVo", { vo: VO });
  const script = path.join(import.meta.dirname, "peers/verifying-provider.js");
  const provider = await start(process.execPath, (port) => [script, port, `${guildhall.url}/vo/${VO}/saml/metadata`]);
  // The benchmark's policy for the installation asks for a password, which a network login is.
  await operator.invoke("ApplyVo", {
    vo: VO,
    roles: [{ name: "medic" }],
    members: users.map((id) => ({ id, issuer: "local", roles: ["medic"] })),
    services: [{ name: "monitor", endpoint: `${provider.url}/` }],
    policies: ["/network", "monitor"].map((at) => ({ at, document: policy('<vo:Role name="medic"/>') })),
  });
  const login = await startRadius(guildhall, users);
  await passStages(guildhall, users, login);
  const rows = [];
  for (const level of levels) {
    const results: number[][] = [];
    for (let round = 0; round < rounds; round++)
      results.push(await passStages(guildhall, users.slice(0, level), login));
    const stages = [0, 1, 2].map((stage) => median(results.map((result) => result[stage])));
    rows.push([level, ...stages, stages.reduce((sum, each) => sum + each)]);
  }
  await Promise.all([provider.stop(), guildhall.stop()]);
  return { targets: [], details: table(["Logins at once", "Network ms", "VO ms", "Provider ms", "Total ms"], rows) };
}
