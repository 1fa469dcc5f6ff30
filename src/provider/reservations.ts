// Reservation: buying on an SLA, and what its customer may change afterwards.
import type { Reservation } from "../contracts/market.js";
import { GuildhallError } from "../errors.js";
import type { ChangeContext, Handlers, ReadContext } from "../manager/context.js";
import { invalid } from "../manager/issuer-rules.js";
import { actsFor, denied } from "../manager/permissions.js";
import { identitiesOf } from "../manager/persons.js";
import { OPERATIVE_MARK, VOS } from "../manager/vo.js";
import { sameIdentity } from "../registry/links.js";
import { timedId } from "../store/ids.js";
import { requireRoom } from "./capacity.js";
import { chargedFor, chargeTime, openBudget } from "./charging.js";
import { usableService } from "./discovery.js";
import { startWatch } from "./measurements.js";
import type { OfferRow } from "./offer-store.js";
import { namedOffer } from "./offers.js";
import { operativeVoFor, type Setup, setUpOperativeVo, takeRoles } from "./operative-setup.js";
import {
  actsForCustomer,
  customerOf,
  isAmong,
  named,
  newestFirst,
  partiesIn,
  requireCustomer,
  toParties,
  visible,
} from "./parties.js";
import { endReservation, fitOperativeVo, moveEnd } from "./reservation-end.js";
import {
  BOOKINGS,
  hasEnded,
  type NamedUser,
  type ReservationRow,
  RUNNING,
  saveReservation,
  slaOf,
} from "./reservation-store.js";
import { namedUsers } from "./reservation-users.js";
import { AGREEMENTS, type SlaRow, SLAS } from "./slas.js";
import { checkCurrency, readTerms } from "./terms.js";

const STATUSES: Record<Reservation["status"], string> = {
  pending: `${RUNNING} AND row.starts > :now`,
  active: `${RUNNING} AND row.starts <= :now`,
  ended: `NOT (${RUNNING})`,
};

const MAX_MOVE_TO = 50;

const shortName = (operativeVo: string): string => operativeVo.slice(operativeVo.indexOf(OPERATIVE_MARK) + 1);

async function toReservation(context: ReadContext, row: ReservationRow): Promise<Reservation> {
  const { db, vo, site, decision } = context;
  const { id, sla, service, servedBy, operativeVo, starts, ends, places, users, budget } = row;
  const { currency } = (await slaOf(db, row)).terms.tariff;
  const isOwn = (await actsForCustomer(context, row)) || (await isAmong(context, users));
  return {
    ...toParties(row),
    sla,
    servedBy,
    operativeVo,
    url: site.service(operativeVo, service),
    resource: `${site.vo(vo.name)}/resources/reservation?id=${id}`,
    status: hasEnded(row, decision.now) ? "ended" : starts.getTime() > decision.now ? "pending" : "active",
    starts,
    ends,
    endReason: row.endReason ?? undefined,
    places,
    bandwidthKbps: row.bandwidthKbps ?? undefined,
    ...(isOwn && {
      users,
      moveTo: row.moveTo ?? undefined,
      budget: budget === null ? undefined : { amount: budget, currency },
    }),
    charged: await chargedFor(db, row, isOwn ? undefined : sla),
    currency,
  };
}

async function offerBehind(context: ChangeContext, sla: SlaRow): Promise<OfferRow> {
  const offer = await namedOffer(context, sla.service);
  if (offer.provider !== sla.provider)
    throw new GuildhallError("conflict", `${sla.service} has another provider now.`, { field: "sla" });
  await usableService(context, offer, await identitiesOf(context, customerOf(sla)));
  return offer;
}

async function checkNewEnd(context: ChangeContext, row: ReservationRow, sla: SlaRow, ends: Date): Promise<void> {
  const { now } = context.decision;
  const agreed = readTerms(sla.terms).ends;
  if (ends <= row.starts || ends.getTime() <= now)
    throw invalid("ends", "A reservation ends in the future, and after it starts.");
  if (ends > agreed) throw invalid("ends", `The SLA ends at ${agreed.toISOString()}. For longer, agree new terms.`);
  if (ends <= row.ends) return;
  const starts = new Date(Math.max(now, row.starts.getTime()));
  await requireRoom(context.db, await offerBehind(context, sla), { starts, ends }, row, row.id);
}

function gainsNothing({ users }: ReservationRow, user: NamedUser): boolean {
  const before = users.find((each) => sameIdentity(each, user));
  return before !== undefined && (user.roles ?? []).every((role) => before.roles?.includes(role));
}

/** Whoever bought into an operative VO may have lost the right to add to it since. Gives the reservation's holders. */
async function changeOperativeVo(context: ChangeContext, row: ReservationRow, setup: Setup): Promise<NamedUser[]> {
  const { users, policies } = setup;
  const { ends } = await context.db.findOneByOrFail(VOS, { id: row.operativeId });
  const name = shortName(row.operativeVo);
  if (!policies && ends && setup.ends <= ends && (users ?? []).every((user) => gainsNothing(row, user)))
    return users ? takeRoles(context, name, row, users) : row.holders;
  const { holders } = await setUpOperativeVo(context, name, await operativeVoFor(context, name), setup);
  return holders ?? row.holders;
}

export const reservationHandlers: Handlers<
  "BuyReservation" | "UpdateReservation" | "EndReservation" | "GetReservation" | "ListReservations"
> = {
  async BuyReservation(context, input) {
    const { db, log, decision, transaction } = context;
    const sla = await named(context, AGREEMENTS, input.sla, "sla");
    await requireCustomer(context, sla);
    const { ends, places, bandwidthKbps = null, tariff, ...terms } = readTerms(sla.terms);
    const over = sla.reservation ? `was bought as ${sla.reservation}` : ends.getTime() <= decision.now && "has ended";
    if (over) throw new GuildhallError("conflict", `This SLA ${over}.`, { field: "sla" });
    checkCurrency(input.budget, tariff.currency, "budget");
    if ((input.moveTo?.length ?? 0) > MAX_MOVE_TO) throw invalid("moveTo", `Name at most ${MAX_MOVE_TO} providers.`);
    const [id, starts] = [timedId(), new Date(Math.max(terms.starts.getTime(), decision.now))];
    await requireRoom(db, await offerBehind(context, sla), { starts, ends }, { places, bandwidthKbps }, id);

    const users = await namedUsers(context, input.users ?? [customerOf(sla)]);
    const name = input.operativeVo ?? `r-${id.slice(-8)}`;
    const existing = await operativeVoFor(context, name);
    const {
      row: operative,
      roles,
      holders = [],
    } = await setUpOperativeVo(context, name, existing, {
      ...input,
      id,
      users,
      service: sla.service,
      ends,
      buying: true,
    });
    const fresh: ReservationRow = {
      ...partiesIn(sla),
      id,
      sla: sla.id,
      servedBy: sla.service,
      operativeId: operative.id,
      operativeVo: operative.name,
      foundedUntil: existing ? null : ends,
      roles,
      starts,
      ends,
      endReason: null,
      places,
      bandwidthKbps,
      users,
      holders,
      budget: input.budget?.amount ?? null,
      moveTo: input.moveTo ?? null,
      servedSince: starts,
      minutesCharged: 0,
    };
    const row = await chargeTime(context, fresh, sla);
    await saveReservation(transaction, row, true);
    await db.update(SLAS, { voId: sla.voId, id: sla.id }, { reservation: id });
    await startWatch(db, row, sla);
    await fitOperativeVo(context, operative.id);
    decision.target = id;
    log.compare("reservation", id, undefined, row, ["service", "operativeVo", "starts", "ends", "places", "users"]);
    return { reservation: await toReservation(context, row) };
  },

  async UpdateReservation(context, input) {
    const { db, log, decision } = context;
    const before = await named(context, BOOKINGS, input.id);
    await requireCustomer(context, before);
    if (hasEnded(before, decision.now))
      throw new GuildhallError("conflict", "This reservation has ended.", { field: "id" });
    const sla = await slaOf(db, before);
    const { ends = before.ends, budget, policies } = input;
    checkCurrency(budget ?? undefined, sla.terms.tariff.currency, "budget");
    if (input.ends) await checkNewEnd(context, before, sla, ends);
    const users = input.users && (await namedUsers(context, input.users, before.users));
    const holders = await changeOperativeVo(context, before, {
      id: before.id,
      service: before.service,
      ends,
      users,
      policies,
    });
    const after = {
      ...before,
      ends,
      users: users ?? before.users,
      holders,
      budget: budget === undefined ? before.budget : (budget?.amount ?? null),
    };
    if (!log.compare("reservation", before.id, before, after, ["ends", "users", "budget"])) return;
    if (before.budget === null) await openBudget(context.transaction, after, sla);
    await moveEnd(context, after);
  },

  async EndReservation(context, { id }) {
    const row = await named(context, BOOKINGS, id);
    const byCustomer = await actsForCustomer(context, row);
    if (!byCustomer && !actsFor(context.caller, row.provider))
      throw denied("Only its customer, its provider or a manager may end a reservation.");
    const who = (await isAmong(context, [customerOf(row)]))
      ? "The customer"
      : byCustomer
        ? "A manager"
        : "The provider";
    if (!hasEnded(row, context.decision.now)) await endReservation(context, row, `${who} ended it.`);
  },

  GetReservation: async (context, { id }) => toReservation(context, await named(context, BOOKINGS, id)),

  async ListReservations(context, { status, service, ...paging }) {
    const query = (await visible(context, BOOKINGS)).setParameters({ service, now: new Date(context.decision.now) });
    if (status) query.andWhere(STATUSES[status]);
    if (service) query.andWhere(":service IN (row.service, row.servedBy)");
    const { items: rows, next } = await newestFirst(query, paging);
    const items: Reservation[] = [];
    for (const row of rows) items.push(await toReservation(context, row));
    return { items, next };
  },
};
