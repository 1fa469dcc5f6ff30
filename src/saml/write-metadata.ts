import { WST } from "../soap/namespaces.js";
import { DS, RSA_SHA256, SHA256 } from "../wss/algorithms.js";
import { certificateBody } from "../x509/certificate.js";
import { type Markup, xml } from "../xml/write.js";
import { MDUI, METADATA, PERSISTENT, PROTOCOL, TRANSIENT } from "./assertion.js";
import { BINDINGS } from "./bindings.js";

const TOKEN_PROFILE = "http://docs.oasis-open.org/wss/oasis-wss-saml-token-profile-1.1";

/** Without this, Shibboleth signs with SHA-1, which we refuse. */
const ALGORITHMS = xml`<md:Extensions xmlns:alg="urn:oasis:names:tc:SAML:metadata:algsupport">
  <alg:DigestMethod Algorithm="${SHA256}"/>
  <alg:SigningMethod Algorithm="${RSA_SHA256}"/>
</md:Extensions>`;

export interface PublishedEntity {
  readonly entityId: string;
  readonly signing: readonly string[];
  /** These sign replies and no assertion, so they are not among the identity provider's keys. */
  readonly replying: readonly string[];
  /** The certificate to which issuers may encrypt their tokens. */
  readonly encryption: string;
  /** Where tokens are issued. */
  readonly location: string;
  /** The installation's, as a service provider for browsers. */
  readonly signIn?: Readonly<Record<"acs" | "logout", string>>;
  /** A base VO's, as an identity provider, an attribute authority and a decision service. */
  readonly authority?: Readonly<Record<"sso" | "attributes" | "decisions", string>>;
  readonly displayName: string;
}

function writeKey(use: string, certificate: string, methods?: Markup): Markup {
  return xml`<md:KeyDescriptor use="${use}">
    <ds:KeyInfo><ds:X509Data><ds:X509Certificate>${certificateBody(certificate)}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>
    ${methods}
  </md:KeyDescriptor>`;
}

/** Metadata for the installation or a VO, each of which both issues assertions and takes them. */
export function writeMetadata(entity: PublishedEntity): string {
  const { entityId, signing, replying, encryption, location, signIn, authority, displayName } = entity;
  const keys = signing.map((certificate) => writeKey("signing", certificate));
  const methods = xml`<md:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes256-gcm"/>
    <md:EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes128-gcm"/>
    <md:EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"/>`;
  const name = xml`<md:Extensions><mdui:UIInfo xmlns:mdui="${MDUI}">
    <mdui:DisplayName xml:lang="en">${displayName}</mdui:DisplayName>
  </mdui:UIInfo></md:Extensions>`;
  const inBrowser = (service: string, url: string): Markup[] =>
    [BINDINGS.redirect, BINDINGS.post].map((binding) => xml`<md:${service} Binding="${binding}" Location="${url}"/>`);
  const formats = [PERSISTENT, TRANSIENT].map((format) => xml`<md:NameIDFormat>${format}</md:NameIDFormat>`);
  const consumer =
    signIn &&
    xml`<md:AssertionConsumerService Binding="${BINDINGS.post}" Location="${signIn.acs}" index="1" isDefault="true"/>`;
  const overSoap = (role: string, service: string, url: string): Markup =>
    xml`<md:${role} protocolSupportEnumeration="${PROTOCOL}">
      ${keys}<md:${service} Binding="${BINDINGS.soap}" Location="${url}"/>
    </md:${role}>`;
  return xml`<md:EntityDescriptor xmlns:md="${METADATA}" xmlns:ds="${DS}" entityID="${entityId}">
    ${ALGORITHMS}
    <md:IDPSSODescriptor protocolSupportEnumeration="${PROTOCOL}">
      ${name}${keys}${authority && [formats, inBrowser("SingleSignOnService", authority.sso)]}
      <md:SingleSignOnService Binding="${WST}" Location="${location}"/>
    </md:IDPSSODescriptor>
    <md:SPSSODescriptor protocolSupportEnumeration="${PROTOCOL}"${signIn && xml` AuthnRequestsSigned="true"`}>
      ${name}${keys}${replying.map((certificate) => writeKey("signing", certificate))}${writeKey("encryption", encryption, methods)}
      ${signIn && inBrowser("SingleLogoutService", signIn.logout)}${consumer}
      <md:AssertionConsumerService Binding="${TOKEN_PROFILE}" Location="${entityId}" index="0"/>
    </md:SPSSODescriptor>
    ${authority && overSoap("AttributeAuthorityDescriptor", "AttributeService", authority.attributes)}
    ${authority && overSoap("PDPDescriptor", "AuthzService", authority.decisions)}
  </md:EntityDescriptor>`.text;
}
