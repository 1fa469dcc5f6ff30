import { createSecureContext } from "node:tls";
import type { Credentials } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { endpointsOf, hasSameEndpoints, type ServiceRow } from "../registry/services.js";
import type { SecretBox } from "../store/secret-box.js";

type Owner = Pick<ServiceRow, "voId" | "name" | "endpoint" | "replicas">;

// The endpoints are part of the place: credentials open only for those that they were given for.
const placeOf = (owner: Owner): string => `credentials ${owner.voId} ${owner.name} ${endpointsOf(owner).join("\n")}`;

function invalid(field: string, message: string): GuildhallError {
  return new GuildhallError("request-invalid", message, { field: `credentials.${field}` });
}

function check({ basic, tls }: Credentials, endpoint: string): void {
  if (basic?.username.includes(":")) throw invalid("basic.username", "HTTP Basic allows no colon in a user name.");
  if (!tls) return;
  if (new URL(endpoint).protocol !== "https:") throw invalid("tls", "A client certificate needs an https endpoint.");
  try {
    if (!tls.certificate || !tls.key) throw new Error("empty");
    createSecureContext({ cert: tls.certificate, key: tls.key });
  } catch {
    throw invalid("tls", "The client certificate and its key must be PEM, match each other, and have no passphrase.");
  }
}

function serialise({ basic, usernameToken, tls }: Credentials): string {
  return JSON.stringify({ basic, usernameToken, tls }, [
    "basic",
    "usernameToken",
    "tls",
    "username",
    "password",
    "certificate",
    "key",
  ]);
}

export function openCredentials(box: SecretBox, service: ServiceRow): Credentials {
  const { sealedCredentials } = service;
  return sealedCredentials ? (JSON.parse(box.open(sealedCredentials, placeOf(service))) as Credentials) : {};
}

/** What to store for a service. Credentials that are left out are kept, but never follow a service elsewhere. */
export function sealCredentials(
  box: SecretBox,
  owner: Owner,
  before: ServiceRow | undefined,
  given: Credentials | null | undefined,
): Buffer | null {
  const stays = before !== undefined && hasSameEndpoints(before, owner);
  if (given === undefined) {
    if (!before?.sealedCredentials || stays) return before?.sealedCredentials ?? null;
    throw new GuildhallError(
      "conflict",
      "The service has credentials. With a new endpoint, give them again or remove them.",
      {
        field: "endpoint",
      },
    );
  }
  if (given === null || Object.keys(given).length === 0) return null;
  for (const endpoint of endpointsOf(owner)) check(given, endpoint);
  if (stays && serialise(openCredentials(box, before)) === serialise(given)) return before.sealedCredentials;
  return box.seal(serialise(given), placeOf(owner));
}
