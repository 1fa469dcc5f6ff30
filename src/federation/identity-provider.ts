// A VO as the identity provider of its web applications.
import { GuildhallError, quote } from "../errors.js";
import type { Installation } from "../manager/context.js";
import { loginOf } from "../manager/judge.js";
import { relyingService } from "../manager/relying-parties.js";
import type { Browser } from "../manager/sign-in.js";
import type { Vo } from "../manager/vo.js";
import { PERSISTENT, TRANSIENT } from "../saml/assertion.js";
import { BINDINGS, type BoundMessage, deliver, type Delivery } from "../saml/bindings.js";
import { onwardRestriction } from "../saml/conditions.js";
import { encryptAssertion } from "../saml/encrypt-assertion.js";
import { issueAssertion, newId } from "../saml/issue-assertion.js";
import {
  type AuthnRequest,
  checkRequest,
  readAuthnRequest,
  type Status,
  SUCCESS,
  writeResponse,
} from "../saml/protocol.js";
import type { RelyingParty } from "../saml/relying-party.js";
import type { Facts } from "../store/facts.js";
import { checkStrength } from "../wss/signature.js";
import { verificationKeys } from "../x509/certificate.js";
import type { Markup } from "../xml/write.js";
import { baseVo, decideInBrowser, type Disclosure, requireConsent, type WebPermit } from "./web-permit.js";

/** An application's request that has been checked, and waits for the member. */
export interface SignOn extends Pick<AuthnRequest, "id" | "contexts"> {
  readonly vo: string;
  readonly service: string;
  readonly entityId: string;
  readonly consumer: string;
  readonly relayState: string | undefined;
  readonly transient: boolean;
  /** For ForceAuthn: only a login from this moment on will do. */
  readonly loginAfter: number | undefined;
}

/** The operation under which the policy tree knows it. */
const SIGN_ON = "SignOn";
const ASSERTION_MS = 300_000;
/** The application cannot hear of a suspension, so it is asked to come back. */
const APPLICATION_SESSION_MS = 3_600_000;
const FORMATS = [PERSISTENT, TRANSIENT, "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified"];

function consumerFor(
  { consumers, entityId }: RelyingParty,
  { consumerUrl, consumerIndex, binding }: AuthnRequest,
): string {
  const consumer = consumers.find(
    ({ location, index }) => (consumerUrl ?? location) === location && (consumerIndex ?? index) === index,
  );
  if (consumer && (binding ?? BINDINGS.post) === BINDINGS.post) return consumer.location;
  throw new GuildhallError("endpoint-refused", `The metadata of ${quote(entityId)} has no such address for HTTP-POST.`);
}

/** What we cannot do for any member. */
function objectionTo({ isPassive, nameIdFormat = PERSISTENT, namesSubject }: AuthnRequest): Status | undefined {
  if (isPassive) return { codes: ["Responder", "NoPassive"], message: "The member is always asked for consent." };
  if (namesSubject)
    return { codes: ["Responder", "RequestUnsupported"], message: "A request cannot name its Subject." };
  return FORMATS.includes(nameIdFormat) ? undefined : { codes: ["Responder", "InvalidNameIDPolicy"] };
}

async function respond(
  { a4c, site }: Installation,
  facts: Facts,
  vo: Vo,
  { id, consumer, relayState, entityId, service }: SignOn,
  status: Status,
  assertion?: Markup,
): Promise<Delivery> {
  const now = Date.now();
  const current = await relyingService({ facts, now }, vo, entityId);
  if (current.name !== service || !current.relyingParty.consumers.some(({ location }) => location === consumer))
    throw new GuildhallError("endpoint-refused", "The application's registration has changed. Start again there.");
  const { encryption } = current.relyingParty;
  const content = assertion && encryption ? await encryptAssertion(assertion, encryption) : assertion;
  const response = writeResponse(
    { issuer: site.vo(vo.name), destination: consumer, inResponseTo: id, now },
    status,
    content,
  );
  const key = (await a4c.keys.ring(facts, vo.id, "outbound")).signing(now);
  return deliver({ binding: "post", location: consumer }, "SAMLResponse", response, key, relayState);
}

/** Tells the application that no one signs on. */
export function refuseSignOn(installation: Installation, signOn: SignOn, status: Status): Promise<Delivery> {
  return installation.decider.read(async (facts) =>
    respond(installation, facts, await baseVo(facts, signOn.vo), signOn, status),
  );
}

/** Gives the request to put to the member or, if it cannot be met, the answer that says so. */
export function receiveAuthnRequest(
  installation: Installation,
  name: string,
  message: BoundMessage,
): Promise<SignOn | Delivery> {
  const { decider, site, limits } = installation;
  return decider.read(async (facts) => {
    const now = Date.now();
    const vo = await baseVo(facts, name);
    const { issuer: entityId } = readAuthnRequest(message.element);
    const { name: service, relyingParty } = await relyingService({ facts, now }, vo, entityId);
    const verified =
      (message.isSigned || relyingParty.signsRequests) && message.verify(verificationKeys(relyingParty.certificates));
    if (verified) checkStrength(verified.signer, false);
    const request = readAuthnRequest(verified ? verified.element : message.element);
    // Or whoever else it was sent to could bring it here.
    if (verified && request.destination === undefined)
      throw new GuildhallError(
        "audience-mismatch",
        `A signed request needs the Destination ${site.saml("sso", name)}.`,
      );
    checkRequest(request, site.saml("sso", name), { now, skewMs: limits.clockSkewMs });
    const signOn: SignOn = {
      vo: name,
      service,
      entityId,
      id: request.id,
      contexts: request.contexts,
      consumer: consumerFor(relyingParty, request),
      relayState: message.relayState,
      transient: request.nameIdFormat === TRANSIENT,
      loginAfter: request.forceAuthn ? now : undefined,
    };
    const objection = objectionTo(request);
    return objection ? respond(installation, facts, vo, signOn, objection) : signOn;
  });
}

function checkLogin(
  { limits }: Installation,
  { caller }: WebPermit,
  { loginAfter, contexts }: SignOn,
  now: number,
): void {
  const { instant = 0, contextClass = "" } = loginOf(caller, now);
  if (loginAfter && ((caller.session?.started ?? 0) < loginAfter || instant < loginAfter - limits.clockSkewMs))
    throw new GuildhallError("token-expired", "The application asks you to sign in afresh.");
  // No order among the classes is assumed, so only one that is named will do.
  if (contexts && (contexts.comparison === "better" || !contexts.classes.includes(contextClass)))
    throw new GuildhallError("policy-denied", "The application asks for another kind of login than you have made.");
}

export async function previewSignOn(installation: Installation, browser: Browser, signOn: SignOn): Promise<Disclosure> {
  const call = { ...signOn, operation: SIGN_ON, preview: true };
  const { value } = await decideInBrowser(installation, browser, call, (permit, { now }) => {
    checkLogin(installation, permit, signOn, now);
    return permit.disclosure;
  });
  return value;
}

export async function completeSignOn(
  installation: Installation,
  browser: Browser,
  signOn: SignOn,
  digest: string,
): Promise<Delivery> {
  const { a4c, site } = installation;
  const { entityId: audience } = signOn;
  const { value } = await decideInBrowser(
    installation,
    browser,
    { ...signOn, operation: SIGN_ON },
    async (permit, decision) => {
      const { facts, now } = decision;
      const { vo, caller, disclosure } = permit;
      checkLogin(installation, permit, signOn, now);
      requireConsent(permit, digest);
      const { instant = now, contextClass } = loginOf(caller, now);
      const name = signOn.transient ? { value: newId(), format: TRANSIENT } : {};
      const { id, markup } = issueAssertion(
        {
          issuer: site.vo(vo.name),
          subject: { ...disclosure.subject, spQualifier: audience, ...name },
          audience,
          notBefore: now,
          notOnOrAfter: now + ASSERTION_MS,
          bearer: { recipient: signOn.consumer, inResponseTo: signOn.id },
          proxyRestriction: onwardRestriction(caller.assertion?.proxyRestriction, audience),
          authentication: {
            instant,
            contextClass,
            sessionEnds: Math.min(now + APPLICATION_SESSION_MS, caller.session?.expires ?? now),
          },
          attributes: disclosure.attributes,
        },
        (await a4c.keys.ring(facts, vo.id, "outbound")).signing(now),
      );
      decision.note({ issued: id, released: [...disclosure.attributes.keys()] });
      return respond(installation, facts, vo, signOn, SUCCESS, markup);
    },
  );
  return value;
}
