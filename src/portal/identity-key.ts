import type { Identity } from "../contracts/types.js";

/** An identity as one value of a form. */
export function keyOfIdentity({ issuer, id }: Identity): string {
  return `${encodeURIComponent(issuer)} ${id}`;
}

export function identityOfKey(key: string): Identity {
  const [, issuer = "", id = ""] = /^(\S*) (.*)$/s.exec(key) ?? [];
  return { issuer: new URLSearchParams(`issuer=${issuer}`).get("issuer") ?? "", id };
}
