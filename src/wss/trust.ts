// The messages of WS-Trust 1.3: Issue, Validate and Cancel.
import { quote } from "../errors.js";
import { WSA, WSP, WSP_2004, WSSE, WST, WSU } from "../soap/namespaces.js";
import { formatDateTime, parseDateTime } from "../xml/datatypes.js";
import { strictReader } from "../xml/strict.js";
import { attribute, elementsOf, is, textOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, optionalAttribute, printable, xml } from "../xml/write.js";

const SAML2_TOKEN_TYPE = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLV2.0";
const SAML2_ID = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLID";
const WSSE11 = "http://docs.oasis-open.org/wss/oasis-wss-wssecurity-secext-1.1.xsd";
const SAML2_TOKEN_TYPES = [SAML2_TOKEN_TYPE, "urn:oasis:names:tc:SAML:2.0:assertion"];
const STATUS_TOKEN_TYPE = `${WST}/RSTR/Status`;
const REQUEST_TYPES = ["Issue", "Validate", "Cancel"] as const;

export type RequestType = (typeof REQUEST_TYPES)[number];

export const TRUST_ACTIONS: Record<RequestType, { action: string; replyAction: string }> = {
  Issue: { action: `${WST}/RST/Issue`, replyAction: `${WST}/RSTRC/IssueFinal` },
  Validate: { action: `${WST}/RST/Validate`, replyAction: `${WST}/RSTR/ValidateFinal` },
  Cancel: { action: `${WST}/RST/Cancel`, replyAction: `${WST}/RSTR/CancelFinal` },
};

export interface TrustRequest {
  readonly type: RequestType;
  readonly context: string | undefined;
  readonly appliesTo: string | undefined;
  readonly expires: number | undefined;
  /** The token to validate or cancel, or the id by which the request refers to it. */
  readonly target: XmlElement | string | undefined;
}

export interface IssuedToken {
  readonly id: string;
  readonly markup: Markup;
  readonly audience: string;
  readonly created: number;
  readonly expires: number;
}

const { optional, required, refuse } = strictReader("trust-request-invalid");

export function isTrustRequest(element: XmlElement): boolean {
  return is(element, WST, "RequestSecurityToken");
}

function readAppliesTo(request: XmlElement): string | undefined {
  const appliesTo = optional(request, WSP_2004, "AppliesTo") ?? optional(request, WSP, "AppliesTo");
  if (!appliesTo) return undefined;
  const [reference] = elementsOf(appliesTo);
  const isReference = reference?.local === "EndpointReference";
  const address = trimmedText(isReference ? required(reference, reference.uri, "Address") : (reference ?? appliesTo));
  if (address.length > 1024 || !URL.canParse(address)) throw refuse(appliesTo, "AppliesTo must hold an absolute URI.");
  return address;
}

function readExpires(request: XmlElement): number | undefined {
  const lifetime = optional(request, WST, "Lifetime");
  const element = lifetime && optional(lifetime, WSU, "Expires");
  const expires = element && parseDateTime(textOf(element));
  if (element && expires === undefined) throw refuse(element, "The Lifetime's Expires is not a time.");
  return expires;
}

function readTarget(holder: XmlElement): XmlElement | string {
  const [target, ...others] = elementsOf(holder);
  if (!target || others.length > 0) throw refuse(holder, `${holder.local} must hold one token.`);
  if (!is(target, WSSE, "SecurityTokenReference")) return target;
  const reference = optional(target, WSSE, "Reference");
  if (reference) return (attribute(reference, "URI") ?? "").replace(/^#/, "");
  return trimmedText(required(target, WSSE, "KeyIdentifier"));
}

function expectOneOf(request: XmlElement, name: string, accepted: readonly string[]): void {
  const element = optional(request, WST, name);
  if (element && !accepted.includes(trimmedText(element))) {
    throw refuse(element, `The ${name} must be ${accepted[0]}, not ${quote(trimmedText(element))}.`);
  }
}

export function readTrustRequest(request: XmlElement): TrustRequest {
  const uri = trimmedText(required(request, WST, "RequestType"));
  const type = REQUEST_TYPES.find((name) => uri === `${WST}/${name}`);
  if (!type) throw refuse(request, `The RequestType ${quote(uri)} is none of Issue, Validate and Cancel.`);
  if (type === "Validate") expectOneOf(request, "TokenType", [STATUS_TOKEN_TYPE]);
  if (type === "Issue") {
    expectOneOf(request, "TokenType", SAML2_TOKEN_TYPES);
    expectOneOf(request, "KeyType", [`${WST}/Bearer`]);
    const delegated = elementsOf(request).find(({ local }) => local === "OnBehalfOf" || local === "ActAs");
    if (delegated) throw refuse(delegated, `${delegated.local} is not supported.`);
  }
  return {
    type,
    context: attribute(request, "Context"),
    appliesTo: readAppliesTo(request),
    expires: readExpires(request),
    target: type === "Issue" ? undefined : readTarget(required(request, WST, `${type}Target`)),
  };
}

function writeAppliesTo(address: string): Markup {
  return xml`<wsp:AppliesTo xmlns:wsp="${WSP_2004}">
    <wsa:EndpointReference xmlns:wsa="${WSA}"><wsa:Address>${address}</wsa:Address></wsa:EndpointReference>
  </wsp:AppliesTo>`;
}

export function writeTrustRequest(
  type: RequestType,
  { appliesTo, target }: { appliesTo?: string; target?: Markup },
): Markup {
  return xml`<wst:RequestSecurityToken xmlns:wst="${WST}">
    <wst:RequestType>${WST}/${type}</wst:RequestType>
    ${appliesTo && writeAppliesTo(appliesTo)}
    ${target && xml`<wst:${type}Target>${target}</wst:${type}Target>`}
  </wst:RequestSecurityToken>`;
}

function writeResponse({ context }: TrustRequest, content: Content): Markup {
  return xml`<wst:RequestSecurityTokenResponse xmlns:wst="${WST}"${optionalAttribute("Context", context)}>
    ${content}
  </wst:RequestSecurityTokenResponse>`;
}

export function writeIssued(request: TrustRequest, token: IssuedToken): Markup {
  const reference = xml`<wsse:SecurityTokenReference xmlns:wsse="${WSSE}" xmlns:wsse11="${WSSE11}"
    wsse11:TokenType="${SAML2_TOKEN_TYPE}">
    <wsse:KeyIdentifier ValueType="${SAML2_ID}">${token.id}</wsse:KeyIdentifier>
  </wsse:SecurityTokenReference>`;
  const response = writeResponse(
    request,
    xml`<wst:TokenType>${SAML2_TOKEN_TYPE}</wst:TokenType>
    <wst:RequestedSecurityToken>${token.markup}</wst:RequestedSecurityToken>
    <wst:RequestedAttachedReference>${reference}</wst:RequestedAttachedReference>
    <wst:RequestedUnattachedReference>${reference}</wst:RequestedUnattachedReference>
    ${writeAppliesTo(token.audience)}
    <wst:Lifetime xmlns:wsu="${WSU}">
      <wsu:Created>${formatDateTime(token.created)}</wsu:Created>
      <wsu:Expires>${formatDateTime(token.expires)}</wsu:Expires>
    </wst:Lifetime>
    <wst:KeyType>${WST}/Bearer</wst:KeyType>`,
  );
  return xml`<wst:RequestSecurityTokenResponseCollection xmlns:wst="${WST}">${response}</wst:RequestSecurityTokenResponseCollection>`;
}

/** `reason` says why the token is invalid. Without one it is valid. */
export function writeStatus(
  request: TrustRequest,
  { reason, extension }: { reason?: string; extension?: Markup },
): Markup {
  return writeResponse(
    request,
    xml`<wst:TokenType>${STATUS_TOKEN_TYPE}</wst:TokenType>
    <wst:Status>
      <wst:Code>${WST}/status/${reason === undefined ? "valid" : "invalid"}</wst:Code>
      ${reason && xml`<wst:Reason>${printable(reason)}</wst:Reason>`}
    </wst:Status>${extension}`,
  );
}

export function writeCancelled(request: TrustRequest): Markup {
  return writeResponse(request, xml`<wst:RequestedTokenCancelled/>`);
}

export function readStatus(response: XmlElement): { valid: boolean; reason?: string } {
  const status = required(response, WST, "Status");
  const reason = optional(status, WST, "Reason");
  const valid = trimmedText(required(status, WST, "Code")) === `${WST}/status/valid`;
  return reason ? { valid, reason: textOf(reason) } : { valid };
}
