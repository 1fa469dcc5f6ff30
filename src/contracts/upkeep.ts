// What an operator does to keep an installation in order.
import { boolean, complex, dateTime, enumeration, type Infer, integer, optional, string } from "../soap/schema.js";
import { change, flag, page, PAGING, read, Report } from "./operation.js";
import { Label, Name } from "./types.js";

export const DEFAULT_WARNING_DAYS = 30;

export const Expiry = complex("Expiry", {
  vo: optional(string),
  kind: enumeration("ExpiryKind", [
    "tls",
    "own-key",
    "issuer",
    "authority",
    "crl",
    "metadata",
    "role-authority",
    "server-ca",
    "client-certificate",
  ]),
  /** What holds it: an issuer, a service, a metadata source. */
  name: string,
  subject: optional(string),
  expires: dateTime,
  /** Whether something stops working on that date. Where trust is in the key, only others may mind. */
  enforced: boolean,
  advice: string,
});
export type Expiry = Infer<typeof Expiry>;

export const UPKEEP_OPERATIONS = {
  PruneAudit: change(
    "operator",
    "Drops the audit records from before a time, of a VO or of all. Ask again while `more` is true.",
    { vo: optional(Name), deletedVo: optional(Label), before: dateTime, dryRun: flag },
    complex("PruneReport", { ...Report.fields, records: integer(), more: boolean }),
  ),
  ListExpiringCertificates: read(
    "operator",
    "Lists the stored certificates, CRLs and metadata that have ended or end within `days`, the soonest first.",
    { vo: optional(Name), days: optional(integer(0, 36_500)), ...PAGING },
    page("expiry", Expiry),
  ),
};
