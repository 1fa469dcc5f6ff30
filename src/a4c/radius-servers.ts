import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import type { Tariff } from "../contracts/money.js";
import type { Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { table } from "../store/table.js";

export interface RadiusServerRow {
  voId: string;
  name: string;
  secretHash: string;
  realms: string[];
  provider: string | null;
  tariff: Tariff | null;
  created: Date;
}

export const RADIUS_SERVERS = table<RadiusServerRow>("radius_server", ["voId", "name"], {
  voId: "uuid",
  name: "text",
  secretHash: "text",
  realms: "text[]",
  provider: "text",
  tariff: "jsonb",
  created: "timestamptz",
});

const factName = (voId: string): FactName => ["RADIUS servers", voId];

export function radiusServersFact(facts: Facts, voId: string): Promise<RadiusServerRow[]> {
  return facts.get(factName(voId), (db) => db.findBy(RADIUS_SERVERS, { voId }));
}

export function touchRadiusServers(transaction: Transaction, voId: string): void {
  transaction.touch(factName(voId));
}

/** A secret is 256 random bits, so a fast hash without salt is enough. */
export function newSecret(): { secret: string; secretHash: string } {
  const secret = `ghradius_${randomBytes(32).toString("base64url")}`;
  return { secret, secretHash: hash("sha256", secret) };
}

export function hasSecret({ secretHash }: RadiusServerRow, secret: string): boolean {
  return timingSafeEqual(Buffer.from(secretHash), Buffer.from(hash("sha256", secret)));
}
