import { WST } from "../soap/namespaces.js";
import { DS } from "../wss/algorithms.js";
import { certificateBody } from "../x509/certificate.js";
import { type Markup, xml } from "../xml/write.js";
import { METADATA, PROTOCOL } from "./assertion.js";

const TOKEN_PROFILE = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1";

export interface PublishedEntity {
  readonly entityId: string;
  readonly signing: readonly string[];
  /** These sign replies and no assertion, so they are not among the identity provider's keys. */
  readonly replying: readonly string[];
  /** The certificate to which issuers may encrypt their tokens. */
  readonly encryption: string;
  /** Where tokens are issued. */
  readonly location: string;
}

function writeKey(use: string, certificate: string, methods?: Markup): Markup {
  return xml`<md:KeyDescriptor use="${use}">
    <ds:KeyInfo><ds:X509Data><ds:X509Certificate>${certificateBody(certificate)}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    ${methods}
  </md:KeyDescriptor>`;
}

/** Metadata for the installation or a VO, each of which both issues assertions and takes them. */
export function writeMetadata({ entityId, signing, replying, encryption, location }: PublishedEntity): string {
  const keys = signing.map((certificate) => writeKey("signing", certificate));
  const methods = xml`<md:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes256-gcm"/>
    <md:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
    <md:EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"/>`;
  return xml`<md:EntityDescriptor xmlns:md="${METADATA}" xmlns:ds="${DS}" entityID="${entityId}">
    <md:IDPSSODescriptor protocolSupportEnumeration="${PROTOCOL}">
      ${keys}
      <md:SingleSignOnService Binding="${WST}" Location="${location}"/>
    </md:IDPSSODescriptor>
    <md:SPSSODescriptor protocolSupportEnumeration="${PROTOCOL}">
      ${keys}${replying.map((certificate) => writeKey("signing", certificate))}${writeKey("encryption", encryption, methods)}
      <md:AssertionConsumerService Binding="${TOKEN_PROFILE}" Location="${entityId}" index="0"/>
    </md:SPSSODescriptor>
  </md:EntityDescriptor>`.text;
}
