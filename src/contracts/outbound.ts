/** The attributes in which a VO tells a provider about the caller. */
export const OUTBOUND_ATTRIBUTES = {
  vo: "urn:guildhall:attribute:vo",
  role: "urn:guildhall:attribute:role",
  group: "urn:guildhall:attribute:group",
  entitlement: "urn:guildhall:attribute:entitlement",
  operativeVo: "urn:guildhall:attribute:operative-vo",
  operativeRole: "urn:guildhall:attribute:operative-role",
  reservation: "urn:guildhall:attribute:reservation",
  places: "urn:guildhall:attribute:places",
  priority: "urn:guildhall:attribute:priority",
  localAccount: "urn:guildhall:attribute:local-account",
} as const;

/** What a web application is told besides. */
export const WEB_ATTRIBUTES = {
  id: "urn:guildhall:attribute:id",
  issuer: "urn:guildhall:attribute:issuer",
  groups: "isMemberOf",
} as const;
