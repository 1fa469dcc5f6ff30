// Who is a party to a negotiation, an SLA or a reservation. To anyone else it does not exist.
import type { EntitySchema, SelectQueryBuilder } from "typeorm";
import type { Page, Paging } from "../contracts/operation.js";
import type { Identity } from "../contracts/types.js";
import type { ReadContext } from "../manager/context.js";
import { denied, isManager, notFound } from "../manager/permissions.js";
import { identitiesOf } from "../manager/persons.js";
import { sameIdentity } from "../registry/links.js";
import { pageOf, rowsOf } from "../store/table.js";

export interface Parties {
  voId: string;
  id: string;
  service: string;
  provider: string | null;
  customerIssuer: string;
  customerId: string;
}

export const PARTY_COLUMNS = {
  voId: "uuid",
  id: "text",
  service: "text",
  provider: "text",
  customerIssuer: "text",
  customerId: "text",
} as const;

export const customerOf = ({ customerIssuer, customerId }: Parties): Identity => ({
  issuer: customerIssuer,
  id: customerId,
});

export function partiesIn({ voId, service, provider, customerIssuer, customerId }: Parties): Omit<Parties, "id"> {
  return { voId, service, provider, customerIssuer, customerId };
}

export function toParties(row: Parties): { id: string; service: string; provider?: string; customer: Identity } {
  return { id: row.id, service: row.service, provider: row.provider ?? undefined, customer: customerOf(row) };
}

export const ownIdentities = (context: ReadContext): Promise<Identity[]> =>
  identitiesOf(context, context.caller.identity);

export async function isAmong(context: ReadContext, people: readonly Identity[]): Promise<boolean> {
  return (await ownIdentities(context)).some((own) => people.some((each) => sameIdentity(own, each)));
}

/** A manager may act for any customer, and never for a provider. */
export async function actsForCustomer(context: ReadContext, row: Parties): Promise<boolean> {
  return isManager(context.caller) || isAmong(context, [customerOf(row)]);
}

export async function requireCustomer(context: ReadContext, row: Parties): Promise<void> {
  if (!(await actsForCustomer(context, row))) throw denied("Only the customer, or a manager, may do this.");
}

/** A kind of row. `also` is SQL that is true where `me` may read a row of which they are no party. */
export interface Dealings<Row extends Parties> {
  readonly kind: string;
  readonly entity: EntitySchema<Row>;
  readonly also?: string;
}

export async function visible<Row extends Parties>(
  context: ReadContext,
  { entity, also = "false" }: Dealings<Row>,
): Promise<SelectQueryBuilder<Row>> {
  const { db, vo, caller } = context;
  const query = rowsOf(db, entity, vo.id);
  if (isManager(caller)) return query;
  return query.andWhere(
    `(row.provider = ANY(:providers) OR EXISTS (
       SELECT FROM json_to_recordset(:own) AS me(issuer text, id text)
       WHERE (row.customerIssuer = me.issuer AND row.customerId = me.id) OR ${also}))`,
    { providers: caller.member?.providers ?? [], own: JSON.stringify(await ownIdentities(context)) },
  );
}

export async function named<Row extends Parties>(
  context: ReadContext,
  dealings: Dealings<Row>,
  id: string,
  field = "id",
): Promise<Row> {
  const row = await (await visible(context, dealings)).andWhere("row.id = :id", { id }).getOne();
  if (!row) throw notFound(dealings.kind, id, field);
  return row;
}

export function newestFirst<Row extends Parties>(
  query: SelectQueryBuilder<Row>,
  { service, ...paging }: Paging & { service?: string },
): Promise<Page<Row>> {
  if (service) query.andWhere("row.service = :service", { service });
  return pageOf(query, ["id"], paging, "DESC");
}
