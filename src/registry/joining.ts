// The tables of those who are on their way in.
import type { Application, Invitation } from "../contracts/joining.js";
import type { Identity } from "../contracts/types.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { putRows, table } from "../store/table.js";
import { BANS } from "./bans.js";

export interface UsagePolicyRow {
  voId: string;
  version: number;
  text: string;
  published: Date;
  due: Date;
  oldest: number;
}

export interface AcceptanceRow extends Identity {
  voId: string;
  time: Date;
  version: number;
}

export interface InvitationRow {
  voId: string;
  id: string;
  codeHash: string;
  email: string;
  offer: Pick<Invitation, "roles" | "groups" | "entitlements" | "manager">;
  inviter: Identity;
  byOperator: boolean;
  expires: Date;
}

export type ApplicationEvent = Omit<Application["history"][number], "time"> & { time: number };

export interface ApplicationRow extends Identity {
  voId: string;
  reference: string;
  renewal: boolean;
  name: string | null;
  email: string | null;
  status: Application["status"];
  history: ApplicationEvent[];
}

export interface LinkOfferRow extends Identity {
  voId: string;
  further: Identity;
  expires: Date;
}

const PERSON = { voId: "uuid", id: "text", issuer: "text" } as const;

export const USAGE_POLICIES = table<UsagePolicyRow>("usage_policy", ["voId", "version"], {
  voId: "uuid",
  version: "integer",
  text: "text",
  published: "timestamptz",
  due: "timestamptz",
  oldest: "integer",
});

export const ACCEPTANCES = table<AcceptanceRow>("acceptance", ["voId", "id", "issuer", "time"], {
  ...PERSON,
  time: "timestamptz",
  version: "integer",
});

export const INVITATIONS = table<InvitationRow>("invitation", ["voId", "id"], {
  voId: "uuid",
  id: "text",
  codeHash: "text",
  email: "text",
  offer: "jsonb",
  inviter: "jsonb",
  byOperator: "boolean",
  expires: "timestamptz",
});

export const APPLICATIONS = table<ApplicationRow>("application", ["voId", "reference"], {
  ...PERSON,
  reference: "text",
  renewal: "boolean",
  name: "text",
  email: "text",
  status: "text",
  history: "jsonb",
});

export const LINK_OFFERS = table<LinkOfferRow>("link_offer", ["voId", "id", "issuer"], {
  ...PERSON,
  further: "jsonb",
  expires: "timestamptz",
});

export const JOINING_TABLES = [USAGE_POLICIES, ACCEPTANCES, INVITATIONS, APPLICATIONS, LINK_OFFERS, BANS];

export function currentUsagePolicy(db: Db, voId: string): Promise<UsagePolicyRow | null> {
  return db.findOne(USAGE_POLICIES, { where: { voId }, order: { version: "DESC" } });
}

const factName = (voId: string, { issuer, id }: Identity): FactName => ["acceptance", voId, issuer, id];

export function lastAcceptance(db: Db, voId: string, { id, issuer }: Identity): Promise<AcceptanceRow | null> {
  return db.findOne(ACCEPTANCES, { where: { voId, id, issuer }, order: { time: "DESC" } });
}

/** For those admitted by attributes. A listed member's row has their last acceptance. */
export function acceptanceFact(facts: Facts, voId: string, identity: Identity): Promise<AcceptanceRow | null> {
  return facts.get(factName(voId, identity), (db) => lastAcceptance(db, voId, identity));
}

export async function saveAcceptance(transaction: Transaction, row: AcceptanceRow): Promise<void> {
  await putRows(transaction.db, ACCEPTANCES, [row]);
  transaction.touch(factName(row.voId, row));
}

export async function removeAcceptances(transaction: Transaction, voId: string, identity: Identity): Promise<void> {
  await transaction.db.delete(ACCEPTANCES, { voId, id: identity.id, issuer: identity.issuer });
  transaction.touch(factName(voId, identity));
}

export async function forgetLapsedOffers(db: Db): Promise<void> {
  await db.query("DELETE FROM invitation WHERE expires < now()");
  await db.query("DELETE FROM link_offer WHERE expires < now()");
}
