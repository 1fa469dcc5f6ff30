// What the VO Manager asks of the provider's domain. That lies above it, so the server hands it in.
import type { VoDocument } from "../contracts/document.js";
import type { MarketOperationName } from "../contracts/index.js";
import type { Tariff } from "../contracts/money.js";
import type { Identity } from "../contracts/types.js";
import type { ServiceRow } from "../registry/services.js";
import type { Db } from "../store/database.js";
import type { ChangeContext, Handlers } from "./context.js";
import type { Moment } from "./held-grants.js";
import type { Vo } from "./vo.js";

/** The reservation under which a call runs. */
export interface Booking {
  readonly id: string;
  readonly sla: string;
  /** The base's service that answers. It is not the one that was called, once a violation has moved the reservation. */
  readonly servedBy: string;
  readonly customer: Identity;
  readonly users: readonly Identity[];
  readonly tariff: Tariff;
  readonly places: number;
  readonly bandwidthKbps: number | null;
  readonly budget: string | null;
  readonly ends: Date;
}

export interface ProviderDomain {
  readonly handlers: Handlers<MarketOperationName>;
  /** In an operative VO: the reservation of this moment that names one of the identities. */
  findBooking(moment: Moment, vo: Vo, service: string, identities: readonly Identity[]): Promise<Booking | undefined>;
  /** Whether calls to a service of a base VO need a reservation. */
  isOffered(moment: Moment, service: ServiceRow): Promise<boolean>;
  /** Throws if a reservation needs the service, in a base VO or an operative one. */
  requireUnreserved(context: ChangeContext, service: ServiceRow): Promise<void>;
  /** After a change to VOs or services: ends what rested on them, or throws if the change cannot be. */
  follow(context: ChangeContext): Promise<void>;
  erase(context: ChangeContext, identities: readonly Identity[]): Promise<void>;
  applyDocument(context: ChangeContext, document: VoDocument): Promise<void>;
  exportDocument(db: Db, voId: string): Promise<Pick<VoDocument, "offers" | "budgets">>;
}
