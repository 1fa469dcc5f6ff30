// SLA access. A trigger on the table refuses any change to what was agreed.
import type { Sla, Terms } from "../contracts/market.js";
import type { ChangeContext, Handlers } from "../manager/context.js";
import { mapPage, table } from "../store/table.js";
import {
  type Dealings,
  named,
  newestFirst,
  type Parties,
  partiesIn,
  PARTY_COLUMNS,
  toParties,
  visible,
} from "./parties.js";
import { readTerms, type StoredTerms, storeTerms } from "./terms.js";

export interface SlaRow extends Parties {
  kind: string;
  agreed: Date;
  terms: StoredTerms;
  replaces: string | null;
  /** An SLA is bought once. */
  reservation: string | null;
}

export const SLAS = table<SlaRow>("sla", ["voId", "id"], {
  ...PARTY_COLUMNS,
  kind: "text",
  agreed: "timestamptz",
  terms: "jsonb",
  replaces: "text",
  reservation: "text",
});

export const AGREEMENTS: Dealings<SlaRow> = { kind: "SLA", entity: SLAS };

export async function makeSla(
  { db, log, decision }: Pick<ChangeContext, "db" | "log" | "decision">,
  parties: Parties,
  kind: string,
  terms: Terms,
  replaced?: SlaRow,
): Promise<SlaRow> {
  const row = {
    ...partiesIn(parties),
    id: parties.id,
    kind,
    agreed: new Date(decision.now),
    terms: storeTerms(terms),
    replaces: replaced?.id ?? null,
    reservation: replaced?.reservation ?? null,
  };
  await db.insert(SLAS, row);
  // In full, so that the audit chain covers the terms too.
  log.changes.push({ action: "added", kind: "SLA", name: row.id, detail: `${row.service}: ${JSON.stringify(terms)}` });
  return row;
}

function toSla(row: SlaRow): Sla {
  const { kind, agreed, terms, reservation, replaces } = row;
  return {
    ...toParties(row),
    kind,
    agreed,
    terms: readTerms(terms),
    reservation: reservation ?? undefined,
    replaces: replaces ?? undefined,
  };
}

export const slaHandlers: Handlers<"GetSla" | "ListSlas"> = {
  GetSla: async (context, { id }) => toSla(await named(context, AGREEMENTS, id)),
  ListSlas: async (context, filter) => mapPage(await newestFirst(await visible(context, AGREEMENTS), filter), toSla),
};
