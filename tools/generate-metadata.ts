// A signed aggregate in the shape of a research federation's, for benchmarks. Every name is under .example.
import { createHash, sign, X509Certificate } from "node:crypto";
import { METADATA, SAML2 } from "../src/saml/assertion.js";
import { DS, ENVELOPED, EXC_C14N, RSA_SHA256, SHA256 } from "../src/wss/algorithms.js";
import { certificateBody } from "../src/x509/certificate.js";
import { generateSigningKey } from "../src/x509/signing-key.js";
import { Canonicalizer, canonicalize } from "../src/xml/c14n.js";
import { parseXml } from "../src/xml/parse.js";
import { readXml } from "../src/xml/reader.js";

const BINDING = "urn:oasis:names:tc:SAML:2.0:bindings";
const PROTOCOL = 'protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"';
const URI_FORMAT = 'NameFormat="urn:oasis:names:tc:SAML:2.0:attrname-format:uri"';
const EXCLUSIVE = { exclusive: true, comments: false };
const VALID_MS = 14 * 86_400_000;
const NAMES = { en: "University", de: "Universität", el: "Πανεπιστήμιο", ja: "大学" };

function keyInfo(base64: string): string {
  const lines = base64.replace(/.{64}/g, "$&\n");
  return `<ds:KeyInfo><ds:X509Data><ds:X509Certificate>${lines}</ds:X509Certificate></ds:X509Data></ds:KeyInfo>`;
}

/** Making thousands of keys would take minutes, so the certificates differ only in their own signature's last bytes. */
function keyDescriptors(der: Buffer, index: number): string {
  const descriptors = [' use="signing"', "", ' use="encryption"'].map((use, at) => {
    const variant = Buffer.from(der);
    variant.writeUInt32BE(index * 3 + at, variant.length - 4);
    return `<md:KeyDescriptor${use}>${keyInfo(variant.toString("base64"))}</md:KeyDescriptor>`;
  });
  return descriptors.join("\n      ");
}

function inLanguages(tag: string, text: (name: string) => string): string {
  return Object.entries(NAMES)
    .map(([language, name]) => `<${tag} xml:lang="${language}">${text(name)}</${tag}>`)
    .join("\n        ");
}

function endpoints(tag: string, base: string, indexed: boolean): string {
  return ["HTTP-Redirect", "HTTP-POST", "HTTP-Artifact", "SOAP"]
    .map((name, at) => {
      const index = indexed ? ` index="${at}"` : "";
      return `<md:${tag} Location="${base}/${name}" Binding="${BINDING}:${name}"${index}/>`;
    })
    .join("\n      ");
}

function identityProvider(domain: string, ui: string, keys: string): string {
  const scope = `<shibmd:Scope regexp="false">${domain}</shibmd:Scope>`;
  return `<md:IDPSSODescriptor ${PROTOCOL}>
      <md:Extensions>${scope}${ui}</md:Extensions>
      ${keys}
      ${endpoints("SingleLogoutService", `https://idp.${domain}/slo`, false)}
      ${endpoints("SingleSignOnService", `https://idp.${domain}/sso`, false)}
    </md:IDPSSODescriptor>
    <md:AttributeAuthorityDescriptor ${PROTOCOL}>
      <md:Extensions>${scope}</md:Extensions>
      ${keys}
      <md:AttributeService Binding="${BINDING}:SOAP" Location="https://idp.${domain}:8443/query"/>
    </md:AttributeAuthorityDescriptor>`;
}

function serviceProvider(domain: string, ui: string, keys: string): string {
  const wanted = [6, 7, 9, 13].map(
    (arc) => `<md:RequestedAttribute Name="urn:oid:1.3.6.1.4.1.5923.1.1.1.${arc}" ${URI_FORMAT} isRequired="true"/>`,
  );
  return `<md:SPSSODescriptor ${PROTOCOL}>
      <md:Extensions>${ui}</md:Extensions>
      ${keys}
      ${endpoints("AssertionConsumerService", `https://sp.${domain}/acs`, true)}
      <md:AttributeConsumingService index="0">
        <md:ServiceName xml:lang="en">Library</md:ServiceName>
        ${wanted.join("\n        ")}
      </md:AttributeConsumingService>
    </md:SPSSODescriptor>`;
}

function entity(index: number, der: Buffer): string {
  const domain = `campus${index}.example`;
  const [kind, role] = index % 2 === 0 ? ["idp", identityProvider] : ["sp", serviceProvider];
  const ui = `<mdui:UIInfo>
        ${inLanguages("mdui:DisplayName", (name) => `${name} ${index}`)}
        ${inLanguages("mdui:Description", (name) => `${name} ${index}: sign-in for staff &amp; students`)}
        <mdui:Logo width="80" height="60">https://www.${domain}/logo.png</mdui:Logo>
      </mdui:UIInfo>`;
  return `
  <!-- ${domain} -->
  <md:EntityDescriptor entityID="https://${kind}.${domain}/${kind}">
    <md:Extensions>
      <mdrpi:RegistrationInfo registrationAuthority="https://federation.example/"/>
      <mdattr:EntityAttributes>
        <saml:Attribute Name="https://federation.example/category" ${URI_FORMAT}>
          <saml:AttributeValue>https://federation.example/category/research</saml:AttributeValue>
        </saml:Attribute>
      </mdattr:EntityAttributes>
    </md:Extensions>
    ${role(domain, ui, keyDescriptors(der, index))}
    <md:Organization>
        ${inLanguages("md:OrganizationName", (name) => `${name} ${index}`)}
        ${inLanguages("md:OrganizationDisplayName", (name) => `${name} ${index}`)}
        ${inLanguages("md:OrganizationURL", () => `https://www.${domain}/`)}
    </md:Organization>
    <md:ContactPerson contactType="technical"><md:EmailAddress>mailto:it@${domain}</md:EmailAddress></md:ContactPerson>
  </md:EntityDescriptor>`;
}

function signatureOver(unsigned: string, { key, certificate }: { key: string; certificate: string }): string {
  const digest = createHash("sha256");
  const canonicalizer = new Canonicalizer(EXCLUSIVE, (text) => digest.update(text));
  readXml(unsigned, canonicalizer, 100);
  const signedInfo =
    `<ds:SignedInfo xmlns:ds="${DS}"><ds:CanonicalizationMethod Algorithm="${EXC_C14N}"/>` +
    `<ds:SignatureMethod Algorithm="${RSA_SHA256}"/><ds:Reference URI="#_aggregate"><ds:Transforms>` +
    `<ds:Transform Algorithm="${ENVELOPED}"/><ds:Transform Algorithm="${EXC_C14N}"/></ds:Transforms>` +
    `<ds:DigestMethod Algorithm="${SHA256}"/><ds:DigestValue>${digest.digest("base64")}</ds:DigestValue>` +
    `</ds:Reference></ds:SignedInfo>`;
  const value = sign("sha256", Buffer.from(canonicalize(parseXml(signedInfo), EXCLUSIVE)), key).toString("base64");
  return `<ds:Signature>${signedInfo}<ds:SignatureValue>${value}</ds:SignatureValue>${keyInfo(certificateBody(certificate))}</ds:Signature>`;
}

/** At least `megabytes` MiB, valid for two weeks. Half the entities are identity providers. `key` is RSA, in PEM. */
export async function generateAggregate(megabytes: number, key: { key: string; certificate: string }): Promise<Buffer> {
  const der = new X509Certificate((await generateSigningKey("campus.example")).certificate).raw;
  const head = `<?xml version="1.0" encoding="UTF-8"?>
<md:EntitiesDescriptor xmlns:md="${METADATA}" xmlns:ds="${DS}" xmlns:saml="${SAML2}"
  xmlns:shibmd="urn:mace:shibboleth:metadata:1.0" xmlns:mdui="urn:oasis:names:tc:SAML:metadata:ui"
  xmlns:mdrpi="urn:oasis:names:tc:SAML:metadata:rpi" xmlns:mdattr="urn:oasis:names:tc:SAML:metadata:attribute"
  ID="_aggregate" Name="https://federation.example/" validUntil="${new Date(Date.now() + VALID_MS).toISOString()}">`;
  const parts: string[] = [];
  for (let size = 0; size < megabytes * 2 ** 20;) {
    const text = entity(parts.length, der);
    parts.push(text);
    size += Buffer.byteLength(text);
  }
  const tail = `${parts.join("")}\n</md:EntitiesDescriptor>\n`;
  return Buffer.concat([head, signatureOver(head + tail, key), tail].map((text) => Buffer.from(text)));
}
