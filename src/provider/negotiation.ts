// Negotiation: the two sides take turns, until one accepts the other's round, one rejects, or a round expires.
import type { Input } from "../contracts/index.js";
import type { Negotiation, Round, Side, Terms } from "../contracts/market.js";
import type { Identity } from "../contracts/types.js";
import { atField, GuildhallError, placed, quote } from "../errors.js";
import type { ChangeContext, Handlers } from "../manager/context.js";
import { namedPerson } from "../manager/grants.js";
import { invalid } from "../manager/issuer-rules.js";
import { actsFor, denied, isManager } from "../manager/permissions.js";
import { actingIdentity, identitiesOf } from "../manager/persons.js";
import { DAY_MS } from "../registry/standing.js";
import { timedId } from "../store/ids.js";
import { mapPage, putRows, rowsOf, table } from "../store/table.js";
import { usableService } from "./discovery.js";
import { type OfferRow, toOfferSpec } from "./offer-store.js";
import { namedOffer } from "./offers.js";
import {
  actsForCustomer,
  customerOf,
  type Dealings,
  isAmong,
  named,
  newestFirst,
  type Parties,
  PARTY_COLUMNS,
  toParties,
  visible,
} from "./parties.js";
import { makeSla, SLAS } from "./slas.js";
import { isCovered, proposedTerms, readTerms, type StoredTerms, storeTerms } from "./terms.js";

export interface NegotiationRow extends Parties {
  status: Exclude<Negotiation["status"], "expired">;
  expires: Date;
  rounds: (Pick<Round, "by" | "note"> & { time: string; terms: StoredTerms })[];
  rejectedBy: Side | null;
  reason: string | null;
}

export const NEGOTIATIONS = table<NegotiationRow>("negotiation", ["voId", "id"], {
  ...PARTY_COLUMNS,
  status: "text",
  expires: "timestamptz",
  rounds: "jsonb",
  rejectedBy: "text",
  reason: "text",
});

const DEALINGS: Dealings<NegotiationRow> = { kind: "negotiation", entity: NEGOTIATIONS };
const DEFAULT_EXPIRY_MS = 7 * DAY_MS;
const MAX_ROUNDS = 20;
const MAX_OPEN = 100;
const MAX_UNBOUGHT = 1000;
const OPEN = "row.status IN ('requested', 'countered')";

const isOpen = ({ status }: NegotiationRow): boolean => status === "requested" || status === "countered";
const turnOf = ({ status }: NegotiationRow): Side => (status === "requested" ? "provider" : "customer");
const latestTerms = ({ rounds }: NegotiationRow): Terms => readTerms(rounds.at(-1)?.terms as StoredTerms);

function toNegotiation(row: NegotiationRow, now: number): Negotiation {
  return {
    ...toParties(row),
    status: isOpen(row) && row.expires.getTime() <= now ? "expired" : row.status,
    expires: row.expires,
    rounds: row.rounds.map((round) => ({ ...round, time: new Date(round.time), terms: readTerms(round.terms) })),
    rejectedBy: row.rejectedBy ?? undefined,
    reason: row.reason ?? undefined,
  };
}

async function customerFor(context: ChangeContext, asked: Input<"RequestTerms">["customer"]): Promise<Identity> {
  const { caller } = context;
  if (!asked) {
    if (!caller.member) throw invalid("customer", "You are no member of this VO, so name the member who is to pay.");
    return actingIdentity(caller);
  }
  const refusal = denied("Only a manager may name another customer.", "customer");
  const customer = await namedPerson(context, asked).catch((error: unknown) => {
    throw isManager(caller) ? placed("customer", error) : refusal;
  });
  if (!isManager(caller) && !(await isAmong(context, [customer]))) throw refusal;
  return customer;
}

function withRound(
  { decision: { now } }: ChangeContext,
  row: Parties & Pick<NegotiationRow, "rounds">,
  by: Side,
  terms: Terms,
  { note, expires = new Date(now + DEFAULT_EXPIRY_MS) }: { note?: string; expires?: Date },
): NegotiationRow {
  if (expires.getTime() <= now) throw invalid("expires", "expires is in the past.");
  if (row.rounds.length >= MAX_ROUNDS)
    throw new GuildhallError("limit-exceeded", `A negotiation has at most ${MAX_ROUNDS} rounds. Accept or reject.`);
  return {
    ...row,
    status: by === "customer" ? "requested" : "countered",
    expires: expires < terms.ends ? expires : terms.ends,
    rounds: [...row.rounds, { by, time: new Date(now).toISOString(), terms: storeTerms(terms), note }],
    rejectedBy: null,
    reason: null,
  };
}

async function save(context: ChangeContext, row: NegotiationRow, isNew = false): Promise<{ negotiation: Negotiation }> {
  const { db, log, decision } = context;
  await putRows(db, NEGOTIATIONS, [row]);
  decision.target = row.id;
  const detail = `${row.service}: ${row.status} in round ${row.rounds.length}`;
  log.changes.push({ action: isNew ? "added" : "changed", kind: "negotiation", name: row.id, detail });
  return { negotiation: toNegotiation(row, decision.now) };
}

function requireOnMarket({ service, withdrawn }: OfferRow, field?: string): void {
  if (withdrawn) throw new GuildhallError("conflict", `The offer for ${quote(service)} is withdrawn.`, { field });
}

async function agree(context: ChangeContext, row: NegotiationRow, { kind }: OfferRow): Promise<NegotiationRow> {
  const unbought = rowsOf(context.db, SLAS, row.voId).andWhere(
    `row.customerId = :id AND row.customerIssuer = :issuer AND row.reservation IS NULL
     AND CAST(row.terms ->> 'ends' AS timestamptz) > now()`,
    customerOf(row),
  );
  if ((await unbought.getCount()) >= MAX_UNBOUGHT)
    throw new GuildhallError(
      "limit-exceeded",
      `A customer has at most ${MAX_UNBOUGHT} SLAs that are yet to be bought.`,
    );
  await makeSla(context, row, kind, latestTerms(row));
  return { ...row, status: "agreed" };
}

async function openNegotiation(context: ChangeContext, id: string): Promise<NegotiationRow> {
  const row = await named(context, DEALINGS, id);
  const { status } = toNegotiation(row, context.decision.now);
  if (status === "requested" || status === "countered") return row;
  throw new GuildhallError("conflict", `This negotiation is over: it is ${status}.`, { field: "id" });
}

/** `round` is named, so that no one answers terms that they have not seen. */
async function takeTurn(
  context: ChangeContext,
  { id, round }: { id: string; round: number },
): Promise<{ row: NegotiationRow; offer: OfferRow }> {
  const row = await openNegotiation(context, id);
  const turn = turnOf(row);
  if (!(turn === "provider" ? actsFor(context.caller, row.provider) : await actsForCustomer(context, row)))
    throw denied(`It is the ${turn}'s turn.`);
  if (round !== row.rounds.length)
    throw new GuildhallError("conflict", `The latest round is ${row.rounds.length}. Read it first.`, {
      field: "round",
    });
  const offer = await namedOffer(context, row.service);
  if (offer.provider !== row.provider) throw new GuildhallError("conflict", `${row.service} has another provider now.`);
  requireOnMarket(offer);
  return { row, offer };
}

export const negotiationHandlers: Handlers<
  "RequestTerms" | "CounterTerms" | "AcceptTerms" | "RejectTerms" | "GetNegotiation" | "ListNegotiations"
> = {
  async RequestTerms(context, input) {
    const { db, vo, decision } = context;
    const offer = await namedOffer(context, input.service);
    const { service, provider } = offer;
    requireOnMarket(offer, "service");
    const spec = toOfferSpec(offer);
    const terms = atField("terms", () => proposedTerms(spec, input.terms, undefined, decision.now));
    const customer = await customerFor(context, input.customer);
    await usableService(context, offer, await identitiesOf(context, customer));
    const parties = {
      voId: vo.id,
      id: timedId(),
      service,
      provider,
      customerIssuer: customer.issuer,
      customerId: customer.id,
    };
    const row = withRound(context, { ...parties, rounds: [] }, "customer", terms, input);
    if (!spec.approval && isCovered(spec, terms)) return save(context, await agree(context, row, offer), true);
    const open = rowsOf(db, NEGOTIATIONS, vo.id).andWhere(
      `${OPEN} AND row.expires > now() AND row.customerId = :id AND row.customerIssuer = :issuer`,
      customer,
    );
    if ((await open.getCount()) >= MAX_OPEN)
      throw new GuildhallError("limit-exceeded", `A customer has at most ${MAX_OPEN} open negotiations.`);
    return save(context, row, true);
  },

  async CounterTerms(context, input) {
    const { row, offer } = await takeTurn(context, input);
    const terms = atField("terms", () =>
      proposedTerms(toOfferSpec(offer), input.terms, latestTerms(row), context.decision.now),
    );
    return save(context, withRound(context, row, turnOf(row), terms, input));
  },

  async AcceptTerms(context, input) {
    const { row, offer } = await takeTurn(context, input);
    return save(context, await agree(context, row, offer));
  },

  async RejectTerms(context, { id, reason = null }) {
    const row = await openNegotiation(context, id);
    const asProvider =
      actsFor(context.caller, row.provider) && (turnOf(row) === "provider" || !(await actsForCustomer(context, row)));
    await save(context, { ...row, status: "rejected", rejectedBy: asProvider ? "provider" : "customer", reason });
  },

  GetNegotiation: async (context, { id }) => toNegotiation(await named(context, DEALINGS, id), context.decision.now),

  async ListNegotiations(context, { status, ...filter }) {
    const { now } = context.decision;
    const query = (await visible(context, DEALINGS)).setParameters({ status, now: new Date(now) });
    if (status)
      query.andWhere(`CASE WHEN ${OPEN} AND row.expires <= :now THEN 'expired' ELSE row.status END = :status`);
    return mapPage(await newestFirst(query, filter), (row) => toNegotiation(row, now));
  },
};
