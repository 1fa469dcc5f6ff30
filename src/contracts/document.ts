import { clearable, complex, type Infer, list, optional, token } from "../soap/schema.js";
import { BudgetSpec } from "./accounting.js";
import { ExclusionSpec, GroupSpec, RoleAuthoritySpec } from "./grants.js";
import { UsagePolicySpec } from "./joining.js";
import { OfferSpec } from "./market.js";
import { RadiusServerSpec } from "./network.js";
import {
  AdmissionSpec,
  AllowedEndpoint,
  EntitlementSpec,
  IssuerSpec,
  MEMBERSHIP_RULES,
  MemberSpec,
  MetadataSpec,
  Name,
  PolicySpec,
  Reason,
  RoleSpec,
  ServiceSpec,
} from "./types.js";

export const VoDocument = complex("VoDocument", {
  vo: Name,
  description: clearable(Reason),
  issuers: optional(list("issuer", IssuerSpec)),
  metadata: optional(list("metadataSpec", MetadataSpec)),
  roles: optional(list("roleSpec", RoleSpec)),
  entitlementNamespace: clearable(
    token("Urn", 256, { pattern: "[A-Za-z]+:[^ ]*[^ :]", expected: "a URN such as urn:mace:example.org" }),
  ),
  entitlements: optional(list("entitlementSpec", EntitlementSpec)),
  admissions: optional(list("admission", AdmissionSpec)),
  members: optional(list("memberSpec", MemberSpec)),
  groups: optional(list("groupSpec", GroupSpec)),
  exclusions: optional(list("exclusionSpec", ExclusionSpec)),
  roleAuthorities: optional(list("roleAuthoritySpec", RoleAuthoritySpec)),
  allowedEndpoints: optional(list("allowedEndpoint", AllowedEndpoint)),
  services: optional(list("serviceSpec", ServiceSpec)),
  policies: optional(list("policy", PolicySpec)),
  offers: optional(list("offerSpec", OfferSpec)),
  budgets: optional(list("budgetSpec", BudgetSpec)),
  ...MEMBERSHIP_RULES,
  usagePolicy: optional(UsagePolicySpec),
  radiusServers: optional(list("radiusServerSpec", RadiusServerSpec)),
});
export type VoDocument = Infer<typeof VoDocument>;
