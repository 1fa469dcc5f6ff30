import { randomBytes } from "node:crypto";
import { SignedXml } from "xml-crypto";
import { ENVELOPED, EXC_C14N, RSA_SHA256, SHA256 } from "../wss/algorithms.js";
import type { SigningKey } from "../x509/signing-key.js";
import { formatDateTime } from "../xml/datatypes.js";
import { Markup, optionalAttribute, xml } from "../xml/write.js";
import { type Attributes, type Authentication, type NameId, type ProxyRestriction, SAML2 } from "./assertion.js";
import { attributeFormat, attributeUri } from "./attributes.js";

export interface AssertionContent {
  readonly issuer: string;
  readonly subject: NameId;
  readonly audience: string;
  readonly notBefore: number;
  readonly notOnOrAfter: number;
  readonly proxyRestriction?: ProxyRestriction;
  readonly authentication?: Authentication;
  readonly attributes?: Attributes;
  readonly statement?: Markup;
  /** Where a browser is to bring it. False for the answer to a query, which must admit no one. */
  readonly bearer?: false | { readonly recipient: string; readonly inResponseTo: string };
}

export interface IssuedAssertion {
  readonly id: string;
  readonly markup: Markup;
}

const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
const UNSPECIFIED_CONTEXT = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified";

function writeAudiences(audiences: readonly string[]): Markup[] {
  return audiences.map((audience) => xml`<saml:Audience>${audience}</saml:Audience>`);
}

function writeProxyRestriction({ count, audiences }: ProxyRestriction): Markup {
  return xml`<saml:ProxyRestriction${optionalAttribute("Count", count)}>${writeAudiences(audiences)}</saml:ProxyRestriction>`;
}

function writeAuthentication(authentication: Authentication): Markup {
  const { instant, sessionIndex, sessionEnds, contextClass = UNSPECIFIED_CONTEXT } = authentication;
  const ends = optionalAttribute("SessionNotOnOrAfter", sessionEnds && formatDateTime(sessionEnds));
  return xml`<saml:AuthnStatement
    AuthnInstant="${formatDateTime(instant)}"${optionalAttribute("SessionIndex", sessionIndex)}${ends}>
    <saml:AuthnContext><saml:AuthnContextClassRef>${contextClass}</saml:AuthnContextClassRef></saml:AuthnContext>
  </saml:AuthnStatement>`;
}

function writeAttributes(attributes: Attributes): Markup | undefined {
  const elements = [...attributes].map(([name, values]) => {
    const uri = attributeUri(name);
    const friendlyName = optionalAttribute("FriendlyName", uri === name ? undefined : name);
    return xml`<saml:Attribute Name="${uri}" NameFormat="${attributeFormat(name)}"${friendlyName}>
      ${values.map((value) => xml`<saml:AttributeValue>${value}</saml:AttributeValue>`)}
    </saml:Attribute>`;
  });
  return elements.length > 0 ? xml`<saml:AttributeStatement>${elements}</saml:AttributeStatement>` : undefined;
}

/** Only the Signature is taken from xml-crypto: its writer would turn `&#13;` into a line end that parsers fold. */
export function signedAfterIssuer(head: Markup, tail: Markup, { privateKey, certificate }: SigningKey): Markup {
  const signed = new SignedXml({
    privateKey,
    publicCert: certificate,
    signatureAlgorithm: RSA_SHA256,
    canonicalizationAlgorithm: EXC_C14N,
  });
  signed.addReference({ xpath: "/*", transforms: [ENVELOPED, EXC_C14N], digestAlgorithm: SHA256 });
  signed.computeSignature(head.text + tail.text, { prefix: "ds" });
  return xml`${head}${new Markup(signed.getSignatureXml())}${tail}`;
}

export function newId(): string {
  return `_${randomBytes(20).toString("hex")}`;
}

export function writeNameId({ value, format, qualifier, spQualifier }: NameId): Markup {
  const attributes = Object.entries({ Format: format, NameQualifier: qualifier, SPNameQualifier: spQualifier });
  return xml`<saml:NameID${attributes.map(([name, text]) => optionalAttribute(name, text))}>${value}</saml:NameID>`;
}

function writeBearer(until: string | undefined, to?: { recipient: string; inResponseTo: string }): Markup {
  const delivery = to && xml` Recipient="${to.recipient}" InResponseTo="${to.inResponseTo}"`;
  return xml`<saml:SubjectConfirmation Method="${BEARER}">
    <saml:SubjectConfirmationData NotOnOrAfter="${until}"${delivery}/>
  </saml:SubjectConfirmation>`;
}

/** A signed SAML 2.0 assertion. */
export function issueAssertion(content: AssertionContent, key: SigningKey, sign = signedAfterIssuer): IssuedAssertion {
  const { subject, proxyRestriction, authentication, attributes, statement, bearer } = content;
  const id = newId();
  const [from, until] = [content.notBefore, content.notOnOrAfter].map(formatDateTime);
  const head = xml`<saml:Assertion xmlns:saml="${SAML2}" ID="${id}" Version="2.0" IssueInstant="${from}">
    <saml:Issuer>${content.issuer}</saml:Issuer>`;
  const tail = xml`<saml:Subject>
      ${writeNameId(subject)}
      ${bearer === false ? undefined : writeBearer(until, bearer)}
    </saml:Subject>
    <saml:Conditions NotBefore="${from}" NotOnOrAfter="${until}">
      <saml:AudienceRestriction>${writeAudiences([content.audience])}</saml:AudienceRestriction>
      ${proxyRestriction && writeProxyRestriction(proxyRestriction)}
    </saml:Conditions>
    ${authentication && writeAuthentication(authentication)}
    ${attributes && writeAttributes(attributes)}${statement}
  </saml:Assertion>`;
  return { id, markup: sign(head, tail, key) };
}
