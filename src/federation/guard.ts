// The Guard: a web server asks it about each request to an application. The application's host has a cookie of its own,
// which is good for nothing else.
import { hash, randomBytes, randomUUID } from "node:crypto";
import { OUTBOUND_ATTRIBUTES, WEB_ATTRIBUTES } from "../contracts/outbound.js";
import { GuildhallError, quote } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Settled } from "../manager/decision.js";
import { ENTITLEMENT_ATTRIBUTE } from "../manager/holdings.js";
import { notFound } from "../manager/permissions.js";
import type { Browser } from "../manager/sign-in.js";
import { serviceFact, type ServiceRow } from "../registry/services.js";
import { baseVo, decideInBrowser, type Disclosure, requireConsent, type WebPermit } from "./web-permit.js";

export interface Application {
  readonly vo: string;
  readonly service: string;
}

/** A browser on its way from an application to the portal and back. */
export interface Visit extends Application {
  /** Of the cookie that was left at the application, so that no one can be signed in as someone else. */
  readonly nonceHash: string;
  readonly operation: string;
  readonly path: string;
}

interface Pass extends Omit<Browser, "address"> {
  /** The pass is for this very registration, and for no more attributes from home than the member agreed to. */
  readonly registration: string;
}

interface Return extends Pick<Visit, "nonceHash" | "path"> {
  readonly id: string;
  readonly pass: string;
}

/** Under an application's endpoint, the web server passes this on to the Guard. */
const GUARD_PATH = ".guildhall";
export const VISIT_MS = 900_000;
const RETURN_MS = 60_000;
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
const LISTED = { roles: OUTBOUND_ATTRIBUTES.role, groups: WEB_ATTRIBUTES.groups, entitlements: ENTITLEMENT_ATTRIBUTE };

const purposeOf = (kind: string, { vo, service }: Application): string => `guard ${kind} ${vo} ${service}`;

function registrationOf({ voId, provider, endpoint, release, pseudonyms }: ServiceRow): string {
  return hash("sha256", JSON.stringify([voId, provider, endpoint, release, pseudonyms]), "base64url");
}

function notSignedIn(): GuildhallError {
  return new GuildhallError("token-missing", "Sign in to use this application.");
}

/** Two operations, and not one for each method: a policy on PUT alone would leave POST open. */
export function operationOf(method: string | undefined): string {
  if (!method) throw new GuildhallError("request-invalid", "The web server must send X-Original-Method.");
  return SAFE_METHODS.includes(method) ? "Read" : "Write";
}

function requireGuarded(service: ServiceRow | undefined, name: string): ServiceRow {
  if (!service?.guarded) throw notFound("guarded application", name);
  return service;
}

function rootOf(endpoint: string): URL {
  return new URL(endpoint.replace(/\/?$/, "/"));
}

/** A web server says which endpoint it `expects`, since a name that is given up may be taken by someone else. */
export function endpointOf({ decider }: Installation, { vo, service }: Application, expects?: string): Promise<URL> {
  return decider.read(async (facts) => {
    const found = await serviceFact(facts, (await baseVo(facts, vo)).id, service);
    const root = rootOf(requireGuarded(found, service).endpoint);
    if (expects !== undefined && !(URL.canParse(expects.replace(/\/?$/, "/")) && rootOf(expects).href === root.href))
      throw new GuildhallError("endpoint-refused", `${service} is not registered at ${quote(expects)}.`);
    return root;
  });
}

/** Percent-encoded, so that no value can hold a comma or a line end. */
function headersOf({ subject, attributes }: Disclosure): Record<string, string> {
  const headers: Record<string, string> = { "guildhall-id": subject.value };
  const rest = new URLSearchParams();
  for (const [header, name] of Object.entries(LISTED))
    headers[`guildhall-${header}`] = (attributes.get(name) ?? [])
      .map((value) => encodeURI(value).replaceAll(",", "%2C"))
      .join();
  for (const [name, values] of attributes) {
    if (!Object.values<string>(LISTED).includes(name)) for (const value of values) rest.append(name, value);
  }
  return { ...headers, "guildhall-attributes": String(rest) };
}

/** Decides one request. Gives the headers for the application. */
export function check(
  installation: Installation,
  application: Application,
  request: { pass: string | undefined; operation: string; address: string; preview?: boolean },
): Promise<Settled<Record<string, string>>> {
  const pass = installation.tickets.read<Pass>(purposeOf("pass", application), request.pass);
  if (!pass) return Promise.reject(notSignedIn());
  const { operation, address, preview } = request;
  return decideInBrowser(
    installation,
    { address, ...pass },
    { operation, preview, ...application },
    ({ service, disclosure }) => {
      if (registrationOf(requireGuarded(service, service.name)) !== pass.registration) throw notSignedIn();
      return headersOf(disclosure);
    },
  );
}

export function beginVisit(
  application: Application,
  operation: string,
  path: string,
  held?: string,
): { visit: Visit; nonce: string } {
  const nonce = held && /^[\w-]{32}$/.test(held) ? held : randomBytes(24).toString("base64url");
  return { visit: { ...application, nonceHash: hash("sha256", nonce), operation, path }, nonce };
}

function preview<T>(
  installation: Installation,
  browser: Browser,
  visit: Visit,
  then: (permit: WebPermit) => T,
): Promise<T> {
  return decideInBrowser(installation, browser, { ...visit, preview: true }, (permit) => {
    requireGuarded(permit.service, visit.service);
    return then(permit);
  }).then(({ value }) => value);
}

export function previewVisit(installation: Installation, browser: Browser, visit: Visit): Promise<Disclosure> {
  return preview(installation, browser, visit, ({ disclosure }) => disclosure);
}

/** The member has agreed. Gives the URL at the application that takes them in. */
export function admitVisit(
  installation: Installation,
  browser: Browser,
  visit: Visit,
  digest: string,
): Promise<string> {
  const { tickets } = installation;
  return preview(installation, browser, visit, (permit) => {
    requireConsent(permit, digest);
    const { service, caller } = permit;
    const expires = caller.session?.expires ?? 0;
    const holder: Pass = {
      session: browser.session,
      identity: caller.identity.id,
      registration: registrationOf(service),
    };
    const pass = tickets.write(purposeOf("pass", visit), holder, expires);
    const back: Return = { id: randomUUID(), nonceHash: visit.nonceHash, path: visit.path, pass };
    const ticket = tickets.write(purposeOf("return", visit), back, Date.now() + RETURN_MS);
    return `${rootOf(service.endpoint).href}${GUARD_PATH}/return?ticket=${ticket}`;
  });
}

/** Gives the pass for the application's cookie, and the path that was first asked for. */
export async function endVisit(
  { tickets, a4c }: Installation,
  application: Application,
  ticket: string | null,
  nonce: string | undefined,
): Promise<Pick<Return, "pass" | "path">> {
  const back = tickets.read<Return>(purposeOf("return", application), ticket);
  if (!back || !nonce || back.nonceHash !== hash("sha256", nonce))
    throw new GuildhallError("confirmation-failed", "This browser did not begin this sign-in, or it took too long.");
  await a4c.usedOnce.spend("sign-in", [back.id], Date.now() + RETURN_MS, randomUUID());
  return back;
}
