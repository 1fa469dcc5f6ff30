import type { Authenticated, Credential, Venue } from "../a4c/identity.js";
import type { SecurityFacts } from "../policy/facts.js";
import type { Facts } from "../store/facts.js";
import type { HeldKey } from "../wss/signed-message.js";
import type { Installation } from "./context.js";

/** How a call was protected. A signature or a TLS certificate counts only if someone trusted stands behind its key. */
export async function securityOf(
  { a4c }: Installation,
  facts: Facts,
  { possession, token }: Credential,
  caller: Authenticated,
  venue: Venue,
): Promise<SecurityFacts | undefined> {
  const protection = possession.protection();
  if (!protection) return undefined;
  const { tls, timestamp, signer, unsignedHeaders, allHeaders, layouts } = protection;
  const counts = async (key: HeldKey): Promise<boolean> =>
    key.id === caller.provenKey || (await a4c.authenticator.isCertified(facts, key, venue));
  const signed = signer !== undefined && (await counts(signer.key));
  const tlsKey = tls ? possession.tlsKey() : undefined;
  return {
    tls,
    clientCertificate: tlsKey !== undefined && (await counts(tlsKey)),
    token: caller.assertion ? `saml-${caller.assertion.version}` : caller.method === "password" ? "username" : "x509",
    endorsed: caller.method === "holder-of-key" || caller.method === "certificate",
    tokenSigned:
      signed &&
      protection.covers(token?.element ?? (caller.method === "password" ? "UsernameToken" : "BinarySecurityToken")),
    timestamp,
    signed,
    sha1: signer?.weakness === "SHA-1",
    unsignedHeaders: signed ? unsignedHeaders : allHeaders,
    layouts,
  };
}
