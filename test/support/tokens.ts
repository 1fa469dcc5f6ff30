// Tokens as a campus would write them, signed by xml-crypto: nothing here shares code with our verifier.
import { createPrivateKey, type KeyObject, randomUUID } from "node:crypto";
import forge from "node-forge";
import { SignedXml } from "xml-crypto";
import { signCertificate } from "../../src/x509/signing-key.js";
import { once } from "./cleanup.js";
import { rsaKeyPair } from "./quick-crypto.js";

export const SAML = "urn:oasis:names:tc:SAML:2.0:assertion";
export const DS = "http://www.w3.org/2000/09/xmldsig#";
export const EXC = "http://www.w3.org/2001/10/xml-exc-c14n#";
export const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";

export const inMinutes = (minutes: number) => new Date(Date.now() + minutes * 60_000).toISOString();

export function makeKey(name: string, { bits = 2048, expired = false, ip = "" } = {}) {
  const pair = rsaKeyPair(bits);
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(pair.publicKey);
  certificate.serialNumber = `01${randomUUID().slice(0, 8)}`;
  certificate.validity.notBefore = new Date(inMinutes(-10_000));
  certificate.validity.notAfter = new Date(inMinutes(expired ? -5000 : 10_000));
  certificate.setSubject([{ name: "commonName", value: name }]);
  certificate.setIssuer([{ name: "commonName", value: name }]);
  if (ip) certificate.setExtensions([{ name: "subjectAltName", altNames: [{ type: 7, ip }] }]);
  signCertificate(certificate, pair.privateKey);
  return { key: pair.privateKey, certificate: forge.pki.certificateToPem(certificate) };
}

export interface TokenOptions {
  from?: number;
  until?: number;
  confirmation?: string;
  conditions?: string;
  statements?: string;
  /** Changes the text before it is signed. */
  edit?: (xml: string) => string;
  sha1?: boolean;
}

export function attributes(values: Record<string, string[]>) {
  const each = Object.entries(values).map(
    ([name, list]) =>
      `<saml:Attribute Name="${name}">${list.map((value) => `<saml:AttributeValue>${value}</saml:AttributeValue>`).join("")}</saml:Attribute>`,
  );
  return `<saml:AttributeStatement>${each.join("")}</saml:AttributeStatement>`;
}

export const restriction = (...audiences: string[]) =>
  `<saml:AudienceRestriction>${audiences.map((each) => `<saml:Audience>${each}</saml:Audience>`).join("")}</saml:AudienceRestriction>`;

export class Campus {
  readonly entityId: string;
  readonly scope: string;
  private parsedKey: KeyObject | undefined;

  constructor(
    name: string,
    readonly keys = makeKey(name),
  ) {
    this.scope = `${name}.example`;
    this.entityId = `https://idp.${this.scope}/idp`;
  }

  get spec() {
    return { entityId: this.entityId, certificates: [this.keys.certificate], scopes: [this.scope] };
  }

  unsigned(subject: string, audience: string, options: TokenOptions = {}) {
    const { from = -1, until = 30, statements = "", conditions = restriction(audience), edit = (xml) => xml } = options;
    const { confirmation = `<saml:SubjectConfirmation Method="${BEARER}"/>` } = options;
    return edit(
      `<saml:Assertion xmlns:saml="${SAML}" ID="_${randomUUID()}" Version="2.0" IssueInstant="${inMinutes(from)}">` +
        `<saml:Issuer>${this.entityId}</saml:Issuer><saml:Subject><saml:NameID>${subject}</saml:NameID>${confirmation}</saml:Subject>` +
        `<saml:Conditions NotBefore="${inMinutes(from)}" NotOnOrAfter="${inMinutes(until)}">${conditions}</saml:Conditions>` +
        `${statements}</saml:Assertion>`,
    );
  }

  sign(xml: string, { sha1 = false } = {}) {
    const signed = new SignedXml({
      privateKey: (this.parsedKey ??= createPrivateKey(this.keys.key)),
      publicCert: this.keys.certificate,
      canonicalizationAlgorithm: EXC,
      signatureAlgorithm: sha1 ? `${DS}rsa-sha1` : "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
    });
    const digestAlgorithm = sha1 ? `${DS}sha1` : "http://www.w3.org/2001/04/xmlenc#sha256";
    signed.addReference({ xpath: "/*", transforms: [`${DS}enveloped-signature`, EXC], digestAlgorithm });
    signed.computeSignature(xml, { prefix: "ds" });
    return xml.replace("</saml:Issuer>", () => `</saml:Issuer>${signed.getSignatureXml()}`);
  }

  token(subject: string, audience: string, options: TokenOptions = {}) {
    return this.sign(this.unsigned(subject, audience, options), options);
  }
}

export const north = once(() => new Campus("north"));
export const south = once(() => new Campus("south"));
/** Trusted by the operator, and not by a VO. */
export const west = once(() => new Campus("west"));
/** North's name, with another key. */
export const impostor = once(() => new Campus("north"));
export const signatureOf = (token: string) => /<ds:Signature[ >].*<\/ds:Signature>/s.exec(token)![0];
