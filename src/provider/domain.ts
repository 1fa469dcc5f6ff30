// The provider's domain: the paper's EMS, with its monitoring and SLA services.
import type { ProviderDomain } from "../manager/provider-domain.js";
import type { Db } from "../store/database.js";
import { accountingHandlers } from "./accounting.js";
import { discoveryHandlers } from "./discovery.js";
import { applyDocument, exportDocument } from "./document.js";
import { erase, follow, requireUnreserved } from "./follow.js";
import { forgetMeasurements } from "./measurements.js";
import { monitoringHandlers } from "./monitoring.js";
import { negotiationHandlers, NEGOTIATIONS } from "./negotiation.js";
import { offeredFact, OFFERS } from "./offer-store.js";
import { offerHandlers } from "./offers.js";
import { forgetPacing } from "./qos-broker.js";
import { findBooking, RESERVATIONS } from "./reservation-store.js";
import { reservationHandlers } from "./reservations.js";
import { slaHandlers, SLAS } from "./slas.js";
import { VIOLATIONS } from "./violations.js";

export const PROVIDER_TABLES = [OFFERS, NEGOTIATIONS, SLAS, RESERVATIONS, VIOLATIONS];

export const PROVIDER_DOMAIN: ProviderDomain = {
  handlers: {
    ...offerHandlers,
    ...discoveryHandlers,
    ...negotiationHandlers,
    ...slaHandlers,
    ...reservationHandlers,
    ...monitoringHandlers,
    ...accountingHandlers,
  },
  findBooking,
  isOffered: ({ facts }, { voId, name }) => offeredFact(facts, voId, name),
  requireUnreserved,
  follow,
  erase,
  applyDocument,
  exportDocument,
};

export async function forgetOldFigures(db: Db): Promise<void> {
  await forgetMeasurements(db);
  await forgetPacing(db);
}
