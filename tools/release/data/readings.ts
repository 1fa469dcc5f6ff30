// What a release answered about its own data. Every later one must answer the same, and may say more.
import { hash } from "node:crypto";
import type { GuildhallClient, Input, OperationName, Result } from "../../../src/client/index.js";
import { SecretBox } from "../../../src/store/secret-box.js";
import { vo } from "./community.js";
import { GRID } from "./grid.js";
import { PUBLIC_SECRET_KEY } from "./public-secrets.js";

/** What the recorded installation handed out. It holds only their hashes, or their issuer's certificate. */
export interface Credentials {
  readonly feedToken: string;
  readonly radiusSecret: string;
  readonly boToken: string;
}

interface Question {
  readonly operation: OperationName;
  readonly input: object;
}

export interface Readings {
  /** How many each table has. */
  readonly rows: Record<string, number>;
  readonly sealed: string;
  readonly answers: (Question & { answer: unknown })[];
}

const box = new SecretBox(PUBLIC_SECRET_KEY);
export const seal = (credentials: Credentials): string =>
  box.seal(JSON.stringify(credentials), "readings").toString("base64");
export const credentialsIn = ({ sealed }: Readings): Credentials =>
  JSON.parse(box.open(Buffer.from(sealed, "base64"), "readings")) as Credentials;

type FieldOf<N extends OperationName> = Result<N> extends { items: (infer Item)[] } ? keyof Item & string : never;

const MAX_TEXT = 120;

/** As JSON, with a digest for each long text, such as a certificate. */
export async function ask(
  client: GuildhallClient,
  { operation, input }: Question,
  omit: string[] = [],
): Promise<unknown> {
  const revived = Object.entries(input).map(([key, value]) => [
    key,
    key === "until" ? new Date(value as string) : value,
  ]);
  const answer = await client.invoke(operation, Object.fromEntries(revived) as never);
  const shorten = (key: string, value: unknown): unknown => {
    if (omit.includes(key)) return undefined;
    return typeof value === "string" && value.length > MAX_TEXT
      ? `sha256:${hash("sha256", value).slice(0, 16)}`
      : value;
  };
  return JSON.parse(JSON.stringify(answer, shorten));
}

export async function answersOf(operator: GuildhallClient, sla: string): Promise<Readings["answers"]> {
  const answers: Readings["answers"] = [];
  /** `omit` names the fields that follow the clock, or that are worded anew for each answer. */
  async function read<N extends OperationName>(operation: N, input: Input<N>, ...omit: FieldOf<N>[]): Promise<void> {
    const answer = await ask(operator, { operation, input }, omit);
    if ((answer as { items?: unknown[] }).items?.length === 0) throw new Error(`${operation} lists nothing.`);
    answers.push({ operation, input, answer });
  }
  await read("ListVos", {});
  await read("ListAccounts", {});
  await read("ListIssuers", {});
  await read("ListKeys", {});
  await read("ListKeys", { vo });
  await read("ExportVo", { vo });
  await read("ExportVo", { vo: GRID });
  await read("ListMembers", { vo }, "mustAccept");
  await read("ListMembers", { vo, search: "öberg" });
  await read("ListServices", { vo });
  await read("ListMetadata", { vo });
  await read("ListGrants", { vo }, "stands");
  await read("ListDelegations", { vo }, "stands");
  await read("ListOperativeVos", { vo }, "ended");
  await read("ListPolicies", { vo }, "words");
  await read("ListPolicyVersions", { vo, at: "search" });
  await read("GetUsagePolicy", { vo });
  await read("ListApplications", { vo });
  await read("ListBans", { vo, provider: "library" });
  await read("ListInvitations", { vo }, "expires");
  await read("ListServiceTokens", { vo, service: "search" }, "expires");
  await read("ListFeedCredentials", { vo: GRID }, "expires");
  await read("ListSubscriptions", { vo }, "expires", "lastDelivery", "lastError");
  await read("ListOffers", { vo }, "freePlaces", "freeBandwidthKbps", "measured", "keepsPromise");
  await read("ListNegotiations", { vo });
  await read("ListSlas", { vo });
  await read("ListReservations", { vo }, "status");
  await read("ListMeasurements", { vo, sla });
  await read("ListViolations", { vo });
  await read("ListUsage", { vo });
  await read("GetStatement", { vo, by: "member" });
  await read("ListBudgets", { vo }, "spent", "renews");
  await read("ListRadiusServers", { vo });
  await read("ListNetworkSessions", { vo });
  await read("ListAuditRecords", { vo, kind: "call", until: new Date() });
  return answers;
}
