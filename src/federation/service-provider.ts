// Guildhall as a SAML 2.0 service provider. Only the institutions in the operator's metadata count here.
import { randomUUID } from "node:crypto";
import { undecryptable } from "../a4c/decrypter.js";
import type { Authenticated } from "../a4c/identity.js";
import { entityFact } from "../a4c/metadata-store.js";
import type { Session } from "../a4c/sessions.js";
import { type TrustedIssuer, TrustStore, untrusted } from "../a4c/trust-store.js";
import { GuildhallError, quote } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import { signIn, type SignedIn } from "../manager/sign-in.js";
import { readNameId } from "../saml/assertion-parts.js";
import { type Assertion, type NameId, SAML2 } from "../saml/assertion.js";
import { BINDINGS, type BoundMessage, deliver, type Delivery } from "../saml/bindings.js";
import { endOf, timeRefusal } from "../saml/conditions.js";
import type { MetadataEntity } from "../saml/metadata.js";
import {
  checkRequest,
  type LogoutRequest,
  readLogoutRequest,
  REQUEST_LIFETIME_MS,
  writeAuthnRequest,
  writeLogoutRequest,
  writeLogoutResponse,
} from "../saml/protocol.js";
import { isResponse, statusOf } from "../saml/response.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { Clock } from "../wss/security-header.js";
import { checkStrength } from "../wss/signature.js";
import type { SigningKey } from "../x509/signing-key.js";
import { attribute, is } from "../xml/tree.js";
import { printable } from "../xml/write.js";

/** A sign-in that this browser has begun. */
export interface PendingSignIn {
  readonly id: string;
  readonly entityId: string;
}

export const SIGN_IN_MS = 900_000;

interface Institution {
  readonly entity: MetadataEntity;
  readonly issuers: readonly TrustedIssuer[];
}

async function institution(facts: Facts, entityId: string, now: number): Promise<Institution> {
  const issuers = await (await TrustStore.at(facts, undefined)).named(entityId, now);
  const entity = (await entityFact(facts, INSTALLATION, entityId)).find((row) => row.entity.signOn)?.entity;
  if (!entity || !issuers.some(({ fromMetadata }) => fromMetadata)) throw untrusted(entityId);
  return { entity, issuers };
}

/** Undefined unless people can sign in there now. */
export function institutionNamed(
  { decider }: Installation,
  entityId: string | undefined,
): Promise<MetadataEntity | undefined> {
  if (!entityId) return Promise.resolve(undefined);
  return decider.read((facts) =>
    institution(facts, printable(entityId), Date.now()).then(
      ({ entity }) => entity,
      () => undefined,
    ),
  );
}

async function ownKey({ a4c }: Installation, facts: Facts, now: number): Promise<SigningKey> {
  return (await a4c.keys.ring(facts, INSTALLATION, "a4c")).signing(now);
}

export function beginSignIn(
  installation: Installation,
  entityId: string,
  force: boolean,
): Promise<{ pending: PendingSignIn; delivery: Delivery }> {
  const { decider, site } = installation;
  return decider.read(async (facts) => {
    const now = Date.now();
    const { signOn } = (await institution(facts, entityId, now)).entity;
    if (!signOn) throw untrusted(entityId);
    const heading = { issuer: site.url, destination: signOn.location, now };
    const request = writeAuthnRequest(heading, { url: site.saml("acs"), binding: BINDINGS.post }, force);
    // The answer names the request here, where no signature is needed to find it.
    const delivery = deliver(signOn, "SAMLRequest", request, await ownKey(installation, facts, now), request.id);
    return { pending: { id: request.id, entityId }, delivery };
  });
}

const refused = (message: string): GuildhallError => new GuildhallError("confirmation-failed", message);

/** What the Web Browser SSO profile asks beyond a token's rules. It is read from the signed assertion alone. */
function checkAnswers(
  { assertion, identity }: Authenticated,
  pending: PendingSignIn,
  url: string,
  clock: Clock,
): Assertion {
  if (identity.issuer !== pending.entityId) throw refused("The answer is from another institution than you chose.");
  const answers = assertion?.confirmations.some(
    (each) =>
      each.method === "bearer" &&
      each.recipient === url &&
      each.inResponseTo === pending.id &&
      each.notOnOrAfter !== undefined &&
      !timeRefusal(each, clock),
  );
  if (!assertion || !answers) throw refused("The assertion does not answer the sign-in that this browser began.");
  if (!assertion.authentication) throw refused("The assertion lacks its AuthnStatement.");
  if ((assertion.authentication.sessionEnds ?? Infinity) <= clock.now) throw refused("The session at home has ended.");
  return assertion;
}

export function finishSignIn(
  installation: Installation,
  { element, source }: BoundMessage,
  pending: PendingSignIn | undefined,
  address: string,
): Promise<SignedIn> {
  const { a4c, site, limits } = installation;
  const url = site.saml("acs");
  return signIn(installation, address, async (decision, possession) => {
    const { facts, now } = decision;
    if (!pending) throw refused("This browser did not begin this sign-in, or it took too long. Start again.");
    decision.target = pending.entityId;
    if (!isResponse(element)) throw refused("The message is not a SAML 2.0 Response.");
    if ((attribute(element, "Destination") ?? url) !== url) throw refused("The Response's Destination is not ours.");
    if (attribute(element, "InResponseTo") !== pending.id) throw refused("The Response answers another request.");
    const status = statusOf(element);
    if (status[0] !== "Success")
      throw new GuildhallError("login-failed", `Your institution did not sign you in: ${quote(status.join(", "))}.`);

    const credential = { token: { element, source }, possession, address };
    const who = await a4c.authenticator.authenticate(facts, credential, { vo: undefined, audiences: [site.url], now });
    const assertion = checkAnswers(who, pending, url, { now, skewMs: limits.clockSkewMs });
    if (!who.signer || who.home) throw untrusted(pending.entityId);
    const until = Math.max(endOf(assertion), now + SIGN_IN_MS) + limits.clockSkewMs;
    await a4c.usedOnce.spend("sign-in", [pending.id], until, possession.requestId);
    return { who, login: { assertion, signer: who.signer }, until: assertion.authentication?.sessionEnds };
  });
}

/** The way to sign out at the institution too, if it offers one. */
export async function signOutAtHome(installation: Installation, { login }: Session): Promise<Delivery | undefined> {
  if (!("assertion" in login)) return undefined;
  const { issuer, subject, authentication } = login.assertion;
  return installation.decider.read(async (facts) => {
    const now = Date.now();
    const endpoint = (await entityFact(facts, INSTALLATION, issuer)).find(({ entity }) => entity.signOut)?.entity
      .signOut;
    if (!endpoint || !subject) return undefined;
    const heading = { issuer: installation.site.url, destination: endpoint.location, now };
    const request = writeLogoutRequest(heading, subject, authentication?.sessionIndex);
    return deliver(endpoint, "SAMLRequest", request, await ownKey(installation, facts, now));
  });
}

/** Only for a request whose signature has been verified, so that no stranger can try changed ciphertexts. */
async function subjectOf({ a4c }: Installation, { facts, now }: Decision, { subject }: LogoutRequest): Promise<NameId> {
  if ("value" in subject) return subject;
  try {
    const { element } = await a4c.decrypter.decrypt(facts, subject, [INSTALLATION], now);
    if (is(element, SAML2, "NameID")) return readNameId(element);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
  }
  throw undecryptable();
}

/** An institution ends its user's sessions here. Returns the answer, if it has somewhere to take one. */
export async function endSessions(
  installation: Installation,
  message: BoundMessage,
  address: string,
): Promise<Delivery | undefined> {
  const { decider, a4c, site, limits } = installation;
  const requestId = randomUUID();
  const { value } = await decider.settle({ kind: "login", action: "SingleLogout" }, async (decision) => {
    const { facts, now } = decision;
    decision.note({ address });
    const claimed = readLogoutRequest(message.element).issuer;
    const { entity, issuers } = await institution(facts, claimed, now);
    decision.target = claimed;
    const { element, signer } = message.verify(issuers.flatMap(({ keys }) => keys));
    checkStrength(
      signer,
      issuers.some(({ legacy }) => legacy),
    );
    const request = readLogoutRequest(element);
    if (request.issuer !== claimed || request.destination === undefined)
      throw refused("The request lacks its Destination.");
    checkRequest(request, site.saml("logout"), { now, skewMs: limits.clockSkewMs });
    const until = request.issueInstant + REQUEST_LIFETIME_MS + limits.clockSkewMs;
    await a4c.usedOnce.spend("logout request", [claimed, request.id], until, requestId);
    const key = await ownKey(installation, facts, now);
    const subject = await subjectOf(installation, decision, request);
    await decider.change(decision, `logout ${claimed}`, async (transaction) =>
      decision.note({ ended: await a4c.sessions.endFor(transaction, claimed, subject, request.sessions) }),
    );
    if (!entity.signOut) return undefined;
    const { binding, location, responseLocation: destination = location } = entity.signOut;
    const response = writeLogoutResponse({ issuer: site.url, destination, inResponseTo: request.id, now });
    return deliver({ binding, location: destination }, "SAMLResponse", response, key, message.relayState);
  });
  return value;
}
