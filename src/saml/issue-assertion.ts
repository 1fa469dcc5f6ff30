import { randomBytes } from "node:crypto";
import { SignedXml } from "xml-crypto";
import { ENVELOPED, EXC_C14N, RSA_SHA256, SHA256 } from "../wss/algorithms.js";
import type { SigningKey } from "../x509/signing-key.js";
import { formatDateTime } from "../xml/datatypes.js";
import { Markup, optionalAttribute, xml } from "../xml/write.js";
import {
  type Attributes,
  type Authentication,
  BEARER,
  type NameId,
  type ProxyRestriction,
  SAML2,
} from "./assertion.js";
import { attributeUri } from "./attributes.js";

export interface AssertionContent {
  readonly issuer: string;
  readonly subject: NameId;
  readonly audience: string;
  readonly notBefore: number;
  readonly notOnOrAfter: number;
  readonly proxyRestriction?: ProxyRestriction;
  readonly authentication?: Authentication;
  readonly attributes?: Attributes;
}

export interface IssuedAssertion {
  readonly id: string;
  readonly markup: Markup;
}

const UNSPECIFIED_CONTEXT = "urn:oasis:names:tc:SAML:2.0:ac:classes:unspecified";

function writeAudiences(audiences: readonly string[]): Markup[] {
  return audiences.map((audience) => xml`<saml:Audience>${audience}</saml:Audience>`);
}

function writeProxyRestriction({ count, audiences }: ProxyRestriction): Markup {
  return xml`<saml:ProxyRestriction${optionalAttribute("Count", count)}>${writeAudiences(audiences)}</saml:ProxyRestriction>`;
}

function writeAuthentication({ instant, sessionIndex, contextClass = UNSPECIFIED_CONTEXT }: Authentication): Markup {
  return xml`<saml:AuthnStatement
    AuthnInstant="${formatDateTime(instant)}"${optionalAttribute("SessionIndex", sessionIndex)}>
    <saml:AuthnContext><saml:AuthnContextClassRef>${contextClass}</saml:AuthnContextClassRef></saml:AuthnContext>
  </saml:AuthnStatement>`;
}

function writeAttributes(attributes: Attributes): Markup | undefined {
  const elements = [...attributes].map(([name, values]) => {
    const uri = attributeUri(name);
    const format = `urn:oasis:names:tc:SAML:2.0:attrname-format:${uri.includes(":") ? "uri" : "unspecified"}`;
    const friendlyName = optionalAttribute("FriendlyName", uri === name ? undefined : name);
    return xml`<saml:Attribute Name="${uri}" NameFormat="${format}"${friendlyName}>
      ${values.map((value) => xml`<saml:AttributeValue>${value}</saml:AttributeValue>`)}
    </saml:Attribute>`;
  });
  return elements.length > 0 ? xml`<saml:AttributeStatement>${elements}</saml:AttributeStatement>` : undefined;
}

/** Only the Signature is taken from xml-crypto: its writer would turn `&#13;` into a line end that parsers fold. */
function signatureOver(assertion: string, { privateKey, certificate }: SigningKey): Markup {
  const signed = new SignedXml({
    privateKey,
    publicCert: certificate,
    signatureAlgorithm: RSA_SHA256,
    canonicalizationAlgorithm: EXC_C14N,
  });
  signed.addReference({ xpath: "/*", transforms: [ENVELOPED, EXC_C14N], digestAlgorithm: SHA256 });
  signed.computeSignature(assertion, { prefix: "ds" });
  return new Markup(signed.getSignatureXml());
}

/** A signed SAML 2.0 bearer assertion. */
export function issueAssertion(content: AssertionContent, key: SigningKey): IssuedAssertion {
  const { subject, proxyRestriction, authentication, attributes } = content;
  const id = `_${randomBytes(20).toString("hex")}`;
  const [from, until] = [content.notBefore, content.notOnOrAfter].map(formatDateTime);
  const qualifiers = [
    optionalAttribute("Format", subject.format),
    optionalAttribute("NameQualifier", subject.qualifier),
  ];
  const head = xml`<saml:Assertion xmlns:saml="${SAML2}" ID="${id}" Version="2.0" IssueInstant="${from}">
    <saml:Issuer>${content.issuer}</saml:Issuer>`;
  const tail = xml`<saml:Subject>
      <saml:NameID${qualifiers}>${subject.value}</saml:NameID>
      <saml:SubjectConfirmation Method="${BEARER}">
        <saml:SubjectConfirmationData NotOnOrAfter="${until}"/>
      </saml:SubjectConfirmation>
    </saml:Subject>
    <saml:Conditions NotBefore="${from}" NotOnOrAfter="${until}">
      <saml:AudienceRestriction>${writeAudiences([content.audience])}</saml:AudienceRestriction>
      ${proxyRestriction && writeProxyRestriction(proxyRestriction)}
    </saml:Conditions>
    ${authentication && writeAuthentication(authentication)}
    ${attributes && writeAttributes(attributes)}
  </saml:Assertion>`;
  return { id, markup: xml`${head}${signatureOver(head.text + tail.text, key)}${tail}` };
}
