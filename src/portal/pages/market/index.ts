import type { Page } from "../../page.js";
import { ADVERTISE } from "./advertise.js";
import { NEGOTIATION } from "./negotiation.js";
import { NEGOTIATIONS } from "./negotiations.js";
import { OFFER } from "./offer.js";
import { OFFERS } from "./offers.js";
import { RESERVATION } from "./reservation.js";
import { RESERVATIONS } from "./reservations.js";
import { SEARCH } from "./search.js";
import { SLA } from "./sla.js";
import { SLAS } from "./slas.js";
import { VIOLATIONS } from "./violations.js";

export const MARKET_PAGES: readonly Page[] = [
  SEARCH,
  OFFERS,
  OFFER,
  ADVERTISE,
  NEGOTIATIONS,
  NEGOTIATION,
  SLAS,
  SLA,
  RESERVATIONS,
  VIOLATIONS,
  RESERVATION,
];
