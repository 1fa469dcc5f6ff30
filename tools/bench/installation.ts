// A real `guildhall serve` with default settings, and a VO with a policy at each of five levels.
import fs from "node:fs";
import path from "node:path";
import pg from "pg";
import { GuildhallClient } from "../../src/client/index.js";
import { readCard } from "../../src/store/data-folder.js";
import type { Call } from "./load.js";
import { envelope, ISSUER, issuerKey, token } from "./messages.js";
import { type Program, SCRATCH, start } from "./processes.js";

export const MAIN = path.resolve(import.meta.dirname, "../../dist/src/cli/main.js");
export const VO = "plains";

export const policy = (content: string): string =>
  `<wsp:Policy xmlns:wsp="http://www.w3.org/ns/ws-policy" xmlns:vo="urn:guildhall:policy:1">${content}</wsp:Policy>`;

export const POLICIES = {
  installation: policy('<vo:Authentication strength="password"/>'),
  vo: policy('<vo:Not><vo:Role name="barred"/></vo:Not>'),
  provider: policy('<vo:Attribute name="eduPersonScopedAffiliation" value="staff@north.example"/>'),
  service: policy(
    '<wsp:ExactlyOne><vo:Role name="external"/><wsp:All><vo:Role name="guest"/><vo:Quota calls="100" per="P1D"/></wsp:All></wsp:ExactlyOne>',
  ),
  operation: policy('<vo:Role name="researcher"/>'),
};

export const memberId = (number: number): string => `m${String(number).padStart(7, "0")}@north.example`;

export interface Guildhall extends Program {
  readonly operator: GuildhallClient;
  readonly data: string;
  readonly audience: string;
  /** A call by this member, with a new token. */
  call(member?: number, service?: number): Promise<Call>;
  sql(text: string, values?: unknown[]): Promise<pg.QueryResultRow[]>;
}

export function startProvider(): Promise<Program> {
  return start(process.execPath, (port) => [path.join(import.meta.dirname, "peers/provider.js"), port]);
}

export async function startGuildhall(provider: Program, { members = 100, services = 1 } = {}): Promise<Guildhall> {
  const data = fs.mkdtempSync(path.join(SCRATCH, "data-"));
  const flags = process.env.BENCH_NODE_FLAGS?.split(" ") ?? [];
  const program = await start(process.execPath, (port) => [
    ...flags,
    MAIN,
    "serve",
    "--data",
    data,
    "--port",
    port,
    "--log-level",
    "warn",
  ]);
  const operator = new GuildhallClient({ server: program.url, token: (await readCard(data))?.token });
  const names = Array.from({ length: services }, (_, number) => `search${number}`);
  await operator.invoke("AttachPolicy", { at: "/", document: POLICIES.installation });
  await operator.invoke("ApplyVo", {
    vo: VO,
    issuers: [{ entityId: ISSUER, certificates: [issuerKey.certificate], scopes: ["north.example"] }],
    roles: [
      { name: "barred" },
      { name: "guest" },
      { name: "external" },
      { name: "researcher", inherits: ["external"] },
    ],
    members: Array.from({ length: members }, (_, at) => ({ id: memberId(at), issuer: ISSUER, roles: ["researcher"] })),
    services: names.map((name) => ({ name, provider: "library", endpoint: `${provider.url}/${name}` })),
    policies: [
      { at: "/", document: POLICIES.vo },
      { at: "provider:library", document: POLICIES.provider },
      ...names.map((at) => ({ at, document: POLICIES.service })),
      ...names.map((name) => ({ at: `${name}/Search`, document: POLICIES.operation })),
    ],
  });
  const audience = `${program.url}/vo/${VO}`;
  return {
    ...program,
    operator,
    data,
    audience,
    call: async (member = 0, service = 0) => ({
      path: `/vo/${VO}/services/search${service}`,
      body: envelope(await token(memberId(member), audience)),
    }),
    async sql(text, values) {
      const read = (name: string): string => fs.readFileSync(path.join(data, name), "utf8");
      const port = Number(read("postgres/data/postmaster.pid").split("\n")[3]);
      const password = read("postgres.password").trim();
      const client = new pg.Client({ host: "127.0.0.1", port, user: "guildhall", database: "postgres", password });
      await client.connect();
      return (await client.query(text, values).finally(() => client.end())).rows;
    },
  };
}
