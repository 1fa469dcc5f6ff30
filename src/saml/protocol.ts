// The requests and responses of SAML 2.0 that carry no assertion of another's.
import { GuildhallError, quote } from "../errors.js";
import type { Clock } from "../wss/security-header.js";
import { formatDateTime, parseBoolean } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, childrenNamed, is, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, optionalAttribute, printable, xml } from "../xml/write.js";
import { type NameId, PROTOCOL, SAML2 } from "./assertion.js";
import { plainText, readNameId, requiredTime } from "./assertion-parts.js";
import { type Ciphertext, readCiphertext } from "./encrypted-assertion.js";
import { newId, writeNameId } from "./issue-assertion.js";

/** A message in two halves. Its signature goes between them. */
export interface Unsigned {
  readonly id: string;
  readonly head: Markup;
  readonly tail: Markup;
}

export interface Heading {
  readonly issuer: string;
  readonly destination?: string;
  readonly inResponseTo?: string;
  readonly now: number;
}

export interface ProtocolRequest {
  readonly id: string;
  readonly issuer: string;
  readonly issueInstant: number;
  readonly destination: string | undefined;
}

export interface AuthnRequest extends ProtocolRequest {
  readonly consumerUrl: string | undefined;
  readonly consumerIndex: string | undefined;
  readonly binding: string | undefined;
  readonly forceAuthn: boolean;
  readonly isPassive: boolean;
  readonly nameIdFormat: string | undefined;
  /** Undefined if it asks for none. */
  readonly contexts: { readonly comparison: string; readonly classes: readonly string[] } | undefined;
  readonly namesSubject: boolean;
}

export interface Status {
  /** Such as ["Success"], or ["Responder", "RequestDenied"]. */
  readonly codes: readonly [string, string?];
  readonly message?: string;
}

export const SUCCESS: Status = { codes: ["Success"] };
/** A request is taken, and remembered, for this long. */
export const REQUEST_LIFETIME_MS = 300_000;
const COMPARISONS = ["exact", "minimum", "maximum", "better"];
/** They travel in a URL while the member signs in. */
const MAX_CLASSES_LENGTH = 1024;
const STATUS = "urn:oasis:names:tc:SAML:2.0:status:";

const { optional, required, requiredAttribute, refuse } = strictReader("request-invalid");

export function readRequest(element: XmlElement, local: string): ProtocolRequest {
  if (!is(element, PROTOCOL, local)) throw refuse(element, `${quote(element.name)} is not a SAML 2.0 ${local}.`);
  if (requiredAttribute(element, "Version") !== "2.0") throw refuse(element, `The ${local}'s Version is not 2.0.`);
  const id = requiredAttribute(element, "ID");
  if (!/^[A-Za-z_][\w.-]{0,255}$/.test(id)) throw refuse(element, `The ${local}'s ID is not a plain XML name.`);
  return {
    id,
    issuer: plainText(required(element, SAML2, "Issuer")),
    issueInstant: requiredTime(element, "IssueInstant"),
    destination: attribute(element, "Destination"),
  };
}

export function checkRequest(
  { issueInstant, destination }: ProtocolRequest,
  url: string,
  { now, skewMs }: Clock,
): void {
  if (destination !== undefined && destination !== url)
    throw new GuildhallError("audience-mismatch", `The request is for ${quote(destination)}, not for ${url}.`);
  if (issueInstant > now + skewMs || issueInstant + REQUEST_LIFETIME_MS + skewMs <= now) {
    const times = `${formatDateTime(issueInstant)}, and the time here is ${formatDateTime(now)}`;
    throw new GuildhallError("message-expired", `The request was made at ${times}.`);
  }
}

function readContexts(context: XmlElement): AuthnRequest["contexts"] {
  const comparison = attribute(context, "Comparison") ?? "exact";
  if (!COMPARISONS.includes(comparison)) throw refuse(context, `${quote(comparison)} is not a Comparison.`);
  const classes = childrenNamed(context, SAML2, "AuthnContextClassRef").map(trimmedText).filter(Boolean);
  if (JSON.stringify(classes).length > MAX_CLASSES_LENGTH)
    throw refuse(context, `The RequestedAuthnContext's classes are over ${MAX_CLASSES_LENGTH} characters.`);
  return { comparison, classes };
}

export function readAuthnRequest(element: XmlElement): AuthnRequest {
  const request = readRequest(element, "AuthnRequest");
  const policy = optional(element, PROTOCOL, "NameIDPolicy");
  const context = optional(element, PROTOCOL, "RequestedAuthnContext");
  const flag = (name: string): boolean => parseBoolean(attribute(element, name) ?? "false") !== false;
  return {
    ...request,
    consumerUrl: attribute(element, "AssertionConsumerServiceURL"),
    consumerIndex: attribute(element, "AssertionConsumerServiceIndex"),
    binding: attribute(element, "ProtocolBinding"),
    forceAuthn: flag("ForceAuthn"),
    isPassive: flag("IsPassive"),
    nameIdFormat: policy && attribute(policy, "Format"),
    contexts: context && readContexts(context),
    namesSubject: optional(element, SAML2, "Subject") !== undefined,
  };
}

export interface LogoutRequest extends ProtocolRequest {
  readonly subject: NameId | Ciphertext;
  readonly sessions: readonly string[];
}

export function readLogoutRequest(element: XmlElement): LogoutRequest {
  const encrypted = optional(element, SAML2, "EncryptedID");
  return {
    ...readRequest(element, "LogoutRequest"),
    subject: encrypted ? readCiphertext(encrypted) : readNameId(required(element, SAML2, "NameID")),
    sessions: childrenNamed(element, PROTOCOL, "SessionIndex").map(trimmedText),
  };
}

function writeMessage(local: string, heading: Heading, attributes: Content, content: Content): Unsigned {
  const id = newId();
  const addressed = [
    optionalAttribute("Destination", heading.destination),
    optionalAttribute("InResponseTo", heading.inResponseTo),
  ];
  const head = xml`<samlp:${local} xmlns:samlp="${PROTOCOL}" xmlns:saml="${SAML2}" ID="${id}" Version="2.0"
    IssueInstant="${formatDateTime(heading.now)}"${addressed}${attributes}><saml:Issuer>${heading.issuer}</saml:Issuer>`;
  return { id, head, tail: xml`${content}</samlp:${local}>` };
}

function writeStatus({ codes: [code, inner], message }: Status): Markup {
  return xml`<samlp:Status>
    <samlp:StatusCode Value="${STATUS}${code}">${inner && xml`<samlp:StatusCode Value="${STATUS}${inner}"/>`}</samlp:StatusCode>
    ${message && xml`<samlp:StatusMessage>${printable(message)}</samlp:StatusMessage>`}
  </samlp:Status>`;
}

export function writeAuthnRequest(
  heading: Heading,
  consumer: { url: string; binding: string },
  force: boolean,
): Unsigned {
  const attributes = [
    xml` AssertionConsumerServiceURL="${consumer.url}" ProtocolBinding="${consumer.binding}"`,
    optionalAttribute("ForceAuthn", force ? "true" : undefined),
  ];
  return writeMessage("AuthnRequest", heading, attributes, xml`<samlp:NameIDPolicy AllowCreate="true"/>`);
}

export function writeLogoutRequest(heading: Heading, subject: NameId, session: string | undefined): Unsigned {
  const index = session && xml`<samlp:SessionIndex>${session}</samlp:SessionIndex>`;
  return writeMessage("LogoutRequest", heading, undefined, [writeNameId(subject), index]);
}

export function writeLogoutResponse(heading: Heading): Unsigned {
  return writeMessage("LogoutResponse", heading, undefined, writeStatus(SUCCESS));
}

export function writeResponse(heading: Heading, status: Status, assertion?: Markup): Unsigned {
  return writeMessage("Response", heading, undefined, [writeStatus(status), assertion]);
}
