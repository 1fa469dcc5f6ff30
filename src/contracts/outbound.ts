/** The attributes in which a VO tells a provider about the caller. */
export const OUTBOUND_ATTRIBUTES = {
  vo: "urn:guildhall:attribute:vo",
  role: "urn:guildhall:attribute:role",
} as const;
