import type { OfferSpec } from "../contracts/market.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { putRows, table } from "../store/table.js";

export interface OfferRow {
  voId: string;
  service: string;
  provider: string | null;
  kind: string;
  capacity: number;
  bandwidthKbps: number | null;
  withdrawn: boolean;
  details: Omit<OfferSpec, "service" | "kind" | "capacity" | "bandwidthKbps" | "withdrawn">;
}

export const OFFERS = table<OfferRow>("offer", ["voId", "service"], {
  voId: "uuid",
  service: "text",
  provider: "text",
  kind: "text",
  capacity: "integer",
  bandwidthKbps: "integer",
  withdrawn: "boolean",
  details: "jsonb",
});

const factName = (voId: string, service: string): FactName => ["offered", voId, service];

export function toOfferSpec({ service, kind, capacity, bandwidthKbps, withdrawn, details }: OfferRow): OfferSpec {
  return {
    service,
    kind,
    capacity,
    ...(bandwidthKbps && { bandwidthKbps }),
    ...details,
    ...(withdrawn && { withdrawn }),
  };
}

export function allOffers(db: Db, voId: string): Promise<OfferRow[]> {
  return db.find(OFFERS, { where: { voId }, order: { service: "ASC" } });
}

export function offeredFact(facts: Facts, voId: string, service: string): Promise<boolean> {
  return facts.get(factName(voId, service), (db) => db.existsBy(OFFERS, { voId, service }));
}

export function touchOffer(transaction: Transaction, voId: string, service: string): void {
  transaction.touch(factName(voId, service));
}

export async function saveOffer(transaction: Transaction, row: OfferRow): Promise<void> {
  await putRows(transaction.db, OFFERS, [row]);
  touchOffer(transaction, row.voId, row.service);
}
