// Tokens and signed messages, written in canonical form so that signing tens of thousands takes seconds.
// That the JDK and xml-crypto accept them shows that they are right.
import { hash, randomUUID, sign } from "node:crypto";
import { promisify } from "node:util";
import { certificateBody } from "../../src/x509/certificate.js";
import { generateSigningKey, type SigningKey } from "../../src/x509/signing-key.js";

const DS = "http://www.w3.org/2000/09/xmldsig#";
const EXC = "http://www.w3.org/2001/10/xml-exc-c14n#";
const SAML = "urn:oasis:names:tc:SAML:2.0";
const SOAP = "http://schemas.xmlsoap.org/soap/envelope/";
const WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity";
const WSU = `xmlns:wsu="${WSS}-utility-1.0.xsd"`;

export const ISSUER = "https://idp.north.example/idp";
export const [issuerKey, holderKey] = await Promise.all(["north", "ada"].map(generateSigningKey));

export const search = (content = "<s:text>winter</s:text>"): string =>
  `<s:Search xmlns:s="urn:example:books">${content}</s:Search>`;
const inMinutes = (minutes: number): string => new Date(Date.now() + minutes * 60_000).toISOString();
const method = (name: string, algorithm: string): string => `<ds:${name} Algorithm="${algorithm}"></ds:${name}>`;
const x509 = ({ certificate }: SigningKey): string =>
  `<ds:X509Data><ds:X509Certificate>${certificateBody(certificate)}</ds:X509Certificate></ds:X509Data>`;

async function signature(key: SigningKey, parts: Record<string, string>, keyInfo: string): Promise<string> {
  const enveloped = key === issuerKey ? method("Transform", `${DS}enveloped-signature`) : "";
  const references = Object.entries(parts).map(
    ([id, canonical]) =>
      `<ds:Reference URI="#${id}"><ds:Transforms>${enveloped}${method("Transform", EXC)}</ds:Transforms>` +
      method("DigestMethod", "http://www.w3.org/2001/04/xmlenc#sha256") +
      `<ds:DigestValue>${hash("sha256", canonical, "base64")}</ds:DigestValue></ds:Reference>`,
  );
  const content =
    method("CanonicalizationMethod", EXC) +
    method("SignatureMethod", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256") +
    references.join("");
  const canonical = Buffer.from(`<ds:SignedInfo xmlns:ds="${DS}">${content}</ds:SignedInfo>`);
  const value = await promisify(sign)("sha256", canonical, key.privateKey);
  return (
    `<ds:Signature xmlns:ds="${DS}"><ds:SignedInfo>${content}</ds:SignedInfo>` +
    `<ds:SignatureValue>${value.toString("base64")}</ds:SignatureValue><ds:KeyInfo>${keyInfo}</ds:KeyInfo></ds:Signature>`
  );
}

function attribute(name: string, oid: string, value: string): string {
  return (
    `<saml:Attribute FriendlyName="${name}" Name="urn:oid:${oid}" NameFormat="${SAML}:attrname-format:uri">` +
    `<saml:AttributeValue>${value}</saml:AttributeValue></saml:Attribute>`
  );
}

/** About 4 KB, as a campus would send. It is holder-of-key if `holder` is given. */
export async function token(subject: string, audience: string, holder?: SigningKey): Promise<string> {
  const id = `_${randomUUID()}`;
  const [from, until] = [inMinutes(-1), inMinutes(120)];
  const head =
    `<saml:Assertion xmlns:saml="${SAML}:assertion" ID="${id}" IssueInstant="${from}" Version="2.0">` +
    `<saml:Issuer>${ISSUER}</saml:Issuer>`;
  const tail =
    `<saml:Subject><saml:NameID>${subject}</saml:NameID>` +
    `<saml:SubjectConfirmation Method="${SAML}:cm:${holder ? "holder-of-key" : "bearer"}">` +
    `<saml:SubjectConfirmationData NotOnOrAfter="${until}">${holder ? `<ds:KeyInfo xmlns:ds="${DS}">${x509(holder)}</ds:KeyInfo>` : ""}` +
    `</saml:SubjectConfirmationData></saml:SubjectConfirmation></saml:Subject>` +
    `<saml:Conditions NotBefore="${from}" NotOnOrAfter="${until}"><saml:AudienceRestriction>` +
    `<saml:Audience>${audience}</saml:Audience></saml:AudienceRestriction></saml:Conditions>` +
    `<saml:AuthnStatement AuthnInstant="${from}"><saml:AuthnContext><saml:AuthnContextClassRef>` +
    `${SAML}:ac:classes:PasswordProtectedTransport</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>` +
    `<saml:AttributeStatement>` +
    attribute("eduPersonPrincipalName", "1.3.6.1.4.1.5923.1.1.1.6", subject) +
    attribute("eduPersonScopedAffiliation", "1.3.6.1.4.1.5923.1.1.1.9", "staff@north.example") +
    attribute("mail", "0.9.2342.19200300.100.1.3", subject) +
    `</saml:AttributeStatement></saml:Assertion>`;
  return head + (await signature(issuerKey, { [id]: head + tail }, x509(issuerKey))) + tail;
}

export function envelope(security: string, body = `<soap:Body>${search()}</soap:Body>`): string {
  return (
    `<soap:Envelope xmlns:soap="${SOAP}"><soap:Header>` +
    `<wsse:Security xmlns:wsse="${WSS}-secext-1.0.xsd" soap:mustUnderstand="1">${security}</wsse:Security>` +
    `</soap:Header>${body}</soap:Envelope>`
  );
}

/** A message of its own, with Body and Timestamp signed by the key that `holderToken` names. */
export async function signedMessage(holderToken: string): Promise<string> {
  const id = `t${randomUUID()}`;
  const timestamp =
    `<wsu:Timestamp ${WSU} wsu:Id="${id}"><wsu:Created>${inMinutes(0)}</wsu:Created>` +
    `<wsu:Expires>${inMinutes(10)}</wsu:Expires></wsu:Timestamp>`;
  const body = `<soap:Body xmlns:soap="${SOAP}" ${WSU} wsu:Id="body">${search()}</soap:Body>`;
  const keyInfo =
    `<wsse:SecurityTokenReference><wsse:KeyIdentifier ValueType="http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1#SAMLID">` +
    `${/ ID="(.*?)"/.exec(holderToken)?.[1]}</wsse:KeyIdentifier></wsse:SecurityTokenReference>`;
  return envelope(timestamp + holderToken + (await signature(holderKey, { [id]: timestamp, body }, keyInfo)), body);
}
