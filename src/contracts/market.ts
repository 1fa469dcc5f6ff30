// The provider's domain: offers, negotiation, SLAs, reservations and their control.
import {
  boolean,
  clearable,
  complex,
  dateTime,
  decimal,
  embeddedXml,
  enumeration,
  type Infer,
  integer,
  list,
  long,
  optional,
  string,
} from "../soap/schema.js";
import { Charge, Money, Tariff } from "./money.js";
import { change, flag, page, PAGING, read, Report } from "./operation.js";
import { Identity, Label, MemberName, Name, PolicyNode, Reason, Roles, RoleSpec, Uri } from "./types.js";

const vo = Name;
const ONE = { vo, id: Label };

const Places = integer(1, 1_000_000);
const Kbps = integer(1, 1_000_000_000);
const Milliseconds = integer(1, 3_600_000);
const Percent = decimal({ places: 4, range: [0, 100] });
const Value = decimal({ places: 6, range: [-1e15, 1e15] });

/** A bound on the mean of a figure that the provider reports itself. */
const Guarantee = complex("Guarantee", { metric: Name, atLeast: optional(Value), atMost: optional(Value) });
export type Guarantee = Infer<typeof Guarantee>;
const Guarantees = list("guarantee", Guarantee);

const Figure = complex("Figure", { metric: Name, value: Value });
export type Figure = Infer<typeof Figure>;
const Figures = list("figure", Figure);

export const Remedy = enumeration("Remedy", ["notify", "credit", "move", "end"]);
export type Remedy = Infer<typeof Remedy>;

/** What is promised. `latencyMs` bounds the 95th percentile, and `availability` is the percentage of calls answered. */
const QUALITY = {
  latencyMs: optional(Milliseconds),
  availability: optional(Percent),
  guarantees: optional(Guarantees),
};
const WindowSeconds = integer(1, 86_400);
const MinimumCalls = integer(1, 1_000_000);

/** A service has one offer. `capacity` and `bandwidthKbps` are for all reservations at one time. */
export const OfferSpec = complex("OfferSpec", {
  service: Name,
  kind: Name,
  description: optional(Reason),
  capacity: Places,
  bandwidthKbps: optional(Kbps),
  ...QUALITY,
  tariff: Tariff,
  /** The most that the provider grants for one violation. */
  credit: optional(Money),
  windowSeconds: optional(WindowSeconds),
  minimumCalls: optional(MinimumCalls),
  /** What it supports, for customers' policies to intersect with. It decides no call. */
  policy: optional(embeddedXml),
  /** The provider answers every request, even one on the advertised terms. */
  approval: flag,
  withdrawn: flag,
});
export type OfferSpec = Infer<typeof OfferSpec>;

const Quality = complex("Quality", { calls: long, latencyMs: optional(integer()), availability: Percent });
export type Quality = Infer<typeof Quality>;

/** What is free is so for the whole of the time asked about, or else now. */
export const Offer = complex("Offer", {
  ...OfferSpec.fields,
  provider: optional(Name),
  freePlaces: integer(),
  freeBandwidthKbps: optional(integer()),
  measured: optional(Quality),
  /** Whether what was measured is as good as what is promised. */
  keepsPromise: boolean,
});
export type Offer = Infer<typeof Offer>;

const TERMS = {
  starts: dateTime,
  ends: dateTime,
  places: Places,
  bandwidthKbps: optional(Kbps),
  ...QUALITY,
  tariff: Tariff,
  remedy: Remedy,
  credit: optional(Money),
  windowSeconds: WindowSeconds,
  minimumCalls: MinimumCalls,
};
export const Terms = complex("Terms", TERMS);
export type Terms = Infer<typeof Terms>;

/** What is left out stays as in the offer, or in the round before. */
export const Proposal = complex("Proposal", {
  ...TERMS,
  starts: optional(dateTime),
  ends: optional(dateTime),
  places: optional(Places),
  tariff: optional(Tariff),
  remedy: optional(Remedy),
  windowSeconds: optional(WindowSeconds),
  minimumCalls: optional(MinimumCalls),
});
export type Proposal = Infer<typeof Proposal>;

export const Side = enumeration("Side", ["customer", "provider"]);
export type Side = Infer<typeof Side>;

/** "requested" waits for the provider, and "countered" for the customer. */
const NegotiationStatus = enumeration("NegotiationStatus", ["requested", "countered", "agreed", "rejected", "expired"]);
const Round = complex("Round", { by: Side, time: dateTime, terms: Terms, note: optional(Reason) });
export type Round = Infer<typeof Round>;

const PARTIES = { service: Name, provider: optional(Name), customer: Identity };

/** Once agreed, its id is also that of the SLA. */
export const Negotiation = complex("Negotiation", {
  id: string,
  ...PARTIES,
  status: NegotiationStatus,
  expires: dateTime,
  rounds: list("round", Round),
  rejectedBy: optional(Side),
  reason: optional(Reason),
});
export type Negotiation = Infer<typeof Negotiation>;
const NegotiationReport = complex("NegotiationReport", { ...Report.fields, negotiation: Negotiation });

/** `replaces` is the SLA from which a violation moved the reservation. */
export const Sla = complex("Sla", {
  id: string,
  ...PARTIES,
  kind: Name,
  agreed: dateTime,
  terms: Terms,
  reservation: optional(string),
  replaces: optional(string),
});
export type Sla = Infer<typeof Sla>;

const User = complex("User", { ...MemberName.fields, roles: optional(Roles) });
export type User = Infer<typeof User>;
const Users = list("user", User);
const Policies = list("reservationPolicy", complex("ReservationPolicy", { at: PolicyNode, document: embeddedXml }));
const Providers = list("provider", Name);
const ReservationStatus = enumeration("ReservationStatus", ["pending", "active", "ended"]);

/** Calls go to `url`, under the name `service`, and are answered by `servedBy`. A provider sees no `users`, `budget` or `moveTo`. */
export const Reservation = complex("Reservation", {
  id: string,
  sla: string,
  ...PARTIES,
  servedBy: Name,
  operativeVo: Name,
  url: Uri,
  /** Its address as a WS-Resource. */
  resource: Uri,
  status: ReservationStatus,
  starts: dateTime,
  ends: dateTime,
  endReason: optional(string),
  places: Places,
  bandwidthKbps: optional(Kbps),
  users: optional(Users),
  budget: optional(Money),
  moveTo: optional(Providers),
  charged: Charge,
  currency: string,
});
export type Reservation = Infer<typeof Reservation>;

/** One window of an SLA in which anything was measured or reported. */
export const Measurement = complex("Measurement", {
  starts: dateTime,
  ends: dateTime,
  calls: integer(),
  faults: integer(),
  failures: integer(),
  bytes: long,
  latencyMs: optional(integer()),
  availability: optional(Percent),
  figures: Figures,
});
export type Measurement = Infer<typeof Measurement>;

const Breach = complex("Breach", { metric: Name, agreed: Value, measured: Value });
export type Breach = Infer<typeof Breach>;

/** `remedy` is what was done, and is absent until the decider has acted. */
export const Violation = complex("Violation", {
  sla: string,
  reservation: string,
  service: Name,
  provider: optional(Name),
  starts: dateTime,
  ends: dateTime,
  breaches: list("breach", Breach),
  remedy: optional(Remedy),
  outcome: optional(string),
});
export type Violation = Infer<typeof Violation>;

const ANSWER = { ...ONE, round: integer(1) };
const PROPOSAL = { terms: Proposal, note: optional(Reason), expires: optional(dateTime) };
const OF_SERVICE = { vo, service: optional(Name) };

export const MARKET_OPERATIONS = {
  AdvertiseOffer: change(
    "provider",
    "Offers a service, or replaces its offer. From then on every call to it needs a reservation.",
    { vo, ...OfferSpec.fields },
  ),
  WithdrawOffer: change("provider", "Takes an offer off the market. What was agreed stands.", { vo, service: Name }),
  RemoveOffer: change("provider", "Removes an offer, so that policies alone decide who may call its service.", {
    vo,
    service: Name,
  }),
  GetOffer: read("member", "Gives an offer, with its measured quality.", { vo, service: Name }, Offer),
  ListOffers: read(
    "member",
    "Lists the offers, also those that are withdrawn.",
    { vo, kind: optional(Name), provider: optional(Name), ...PAGING },
    page("offer", Offer),
  ),
  FindOffers: read(
    "member",
    "Gives the offers that meet requirements and intersect with a policy, the best first.",
    {
      vo,
      kind: optional(Name),
      starts: optional(dateTime),
      ends: optional(dateTime),
      places: optional(Places),
      bandwidthKbps: optional(Kbps),
      ...QUALITY,
      maxTariff: optional(Tariff),
      policy: optional(embeddedXml),
      lax: flag,
      ...PAGING,
    },
    page("offer", Offer),
  ),

  RequestTerms: change(
    "member",
    "Asks for terms. Those that the offer covers are agreed at once. A manager may name another customer.",
    { vo, service: Name, ...PROPOSAL, customer: optional(MemberName) },
    NegotiationReport,
  ),
  CounterTerms: change(
    "member",
    "Answers the other side's latest round with other terms.",
    { ...ANSWER, ...PROPOSAL },
    NegotiationReport,
  ),
  AcceptTerms: change(
    "member",
    "Accepts the other side's latest round, which makes the SLA.",
    ANSWER,
    NegotiationReport,
  ),
  RejectTerms: change("member", "Ends a negotiation, for either side.", { ...ONE, reason: optional(Reason) }),
  GetNegotiation: read("member", "Gives a negotiation with all its rounds, to either side.", ONE, Negotiation),
  ListNegotiations: read(
    "member",
    "Lists the caller's negotiations as customer or provider, the newest first.",
    { ...OF_SERVICE, status: optional(NegotiationStatus), ...PAGING },
    page("negotiation", Negotiation),
  ),
  GetSla: read("member", "Gives an SLA, to either side.", ONE, Sla),
  ListSlas: read(
    "member",
    "Lists the caller's SLAs, the newest first.",
    { ...OF_SERVICE, ...PAGING },
    page("sla", Sla),
  ),

  BuyReservation: change(
    "member",
    "Buys on an SLA: reserves its places, and sets up the operative VO with its members, service and policies.",
    {
      vo,
      sla: Label,
      operativeVo: optional(Name),
      users: optional(Users),
      roles: optional(list("roleSpec", RoleSpec)),
      policies: optional(Policies),
      budget: optional(Money),
      /** The providers to which a violation may move it. Without this, any. */
      moveTo: optional(Providers),
    },
    complex("ReservationReport", { ...Report.fields, reservation: Reservation }),
  ),
  UpdateReservation: change("member", "Changes a reservation's users, policies, budget or end, within its SLA.", {
    ...ONE,
    users: optional(Users),
    policies: optional(Policies),
    budget: clearable(Money),
    ends: optional(dateTime),
  }),
  EndReservation: change("member", "Ends a reservation, for either side. Minutes not begun are refunded.", ONE),
  GetReservation: read("member", "Gives a reservation, to its customer, its users and its provider.", ONE, Reservation),
  ListReservations: read(
    "member",
    "Lists the caller's reservations, the newest first.",
    { ...OF_SERVICE, status: optional(ReservationStatus), ...PAGING },
    page("reservation", Reservation),
  ),

  ReportFigures: change("provider", "Adds the provider's own figures, for one SLA or for all those of a service.", {
    vo,
    service: Name,
    sla: optional(Label),
    figures: Figures,
  }),
  ListMeasurements: read(
    "member",
    "Lists what was measured and reported in each window of an SLA, the newest first.",
    { vo, sla: Label, ...PAGING },
    page("measurement", Measurement),
  ),
  ListViolations: read(
    "member",
    "Lists the violations of the caller's SLAs, the newest first.",
    { ...OF_SERVICE, reservation: optional(Label), ...PAGING },
    page("violation", Violation),
  ),
};
