// Signatures, tokens and metadata. Whatever is changed, what is accepted must say what the signer said.
import assert from "node:assert/strict";
import { createPublicKey, hash, sign } from "node:crypto";
import { DEFAULT_LIMITS } from "../../../src/limits.js";
import { checkAudience, checkConfirmation, checkKnownConditions, checkTime } from "../../../src/saml/conditions.js";
import { decryptWith, parsePlaintext, readCiphertext } from "../../../src/saml/encrypted-assertion.js";
import { extractToken } from "../../../src/saml/extract-token.js";
import { findToken } from "../../../src/saml/find-token.js";
import { signedAfterIssuer } from "../../../src/saml/issue-assertion.js";
import { readAssertion } from "../../../src/saml/read-assertion.js";
import { readMetadata } from "../../../src/saml/read-metadata.js";
import { verifyAssertion } from "../../../src/saml/verify-assertion.js";
import { EnvelopeReader } from "../../../src/soap/envelope.js";
import { DS, EXC_C14N, RSA_SHA256, SHA256 } from "../../../src/wss/algorithms.js";
import { readKeyInfo } from "../../../src/wss/key-info.js";
import { SecurityHeader } from "../../../src/wss/security-header.js";
import { findSigner, readSignature } from "../../../src/wss/signature.js";
import { heldKey, SignedMessage } from "../../../src/wss/signed-message.js";
import { keyWeakness, verificationKey } from "../../../src/x509/certificate.js";
import { canonicalize } from "../../../src/xml/c14n.js";
import { parseXml } from "../../../src/xml/parse.js";
import { attribute, elementsOf, subtree } from "../../../src/xml/tree.js";
import { Markup } from "../../../src/xml/write.js";
import { envelope, SEARCH, WSU } from "../../support/http.js";
import { seq } from "../../support/pki.js";
import { encrypted, tokenReference, x509Data } from "../../support/signed.js";
import { attributes, BEARER, restriction, SAML } from "../../support/tokens.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";
import { ca, CLOCK, leaf, privateKey, signingKey } from "./keys.js";
import { TIMESTAMP } from "./wire.js";

const KEYS = [verificationKey(leaf)];
const EXCLUSIVE = { exclusive: true, comments: false };
const HEADER_BYTES = DEFAULT_LIMITS.headerBytes;
const VALID = 'NotBefore="2029-12-31T00:00:00Z" NotOnOrAfter="2030-01-02T00:00:00Z"';
const THEN = '"2029-12-31T00:00:00Z"';

const keyInfo = (content: string) => `<ds:KeyInfo xmlns:ds="${DS}">${content}</ds:KeyInfo>`;
const identifier = (type: string, bytes: Buffer) =>
  tokenReference(`<wsse:KeyIdentifier ValueType="urn:p#${type}">${bytes.toString("base64")}</wsse:KeyIdentifier>`);
const modulus = Buffer.from(createPublicKey(privateKey).export({ format: "jwk" }).n!, "base64url").toString("base64");
const BY_TOKEN = tokenReference('<wsse:Reference URI="#key"/>');
const KEY_INFOS = [
  x509Data(signingKey.certificate),
  `<ds:KeyValue><ds:RSAKeyValue><ds:Modulus>${modulus}</ds:Modulus><ds:Exponent>AQAB</ds:Exponent></ds:RSAKeyValue></ds:KeyValue>`,
  "<ds:X509Data><ds:X509IssuerSerial><ds:X509IssuerName>CN=Root,O=Grid</ds:X509IssuerName><ds:X509SerialNumber>2</ds:X509SerialNumber></ds:X509IssuerSerial></ds:X509Data>",
  identifier("X509PKIPathv1", seq(ca.raw, leaf.raw)),
  identifier("ThumbprintSHA1", hash("sha1", leaf.raw, "buffer")),
  identifier("X509SubjectKeyIdentifier", Buffer.from("key")),
  BY_TOKEN,
].map(keyInfo);

const saml2 = (
  confirmation = "",
  statements = attributes({ mail: ["ada@north.example"], "urn:oid:2.5.4.3": ["Ada", "A"] }),
) =>
  `<saml:Assertion xmlns:saml="${SAML}" ID="a" Version="2.0" IssueInstant=${THEN}><saml:Issuer>urn:north</saml:Issuer>` +
  `<saml:Subject><saml:NameID Format="urn:f">ada@north.example</saml:NameID><saml:SubjectConfirmation Method="${BEARER}">` +
  `<saml:SubjectConfirmationData Recipient="urn:vo" ${VALID}>${confirmation}</saml:SubjectConfirmationData></saml:SubjectConfirmation></saml:Subject>` +
  `<saml:Conditions ${VALID}>${restriction("urn:vo")}<saml:OneTimeUse/><saml:ProxyRestriction Count="1"/></saml:Conditions>` +
  `<saml:AuthnStatement AuthnInstant=${THEN}><saml:AuthnContext><saml:AuthnContextClassRef>urn:c</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>` +
  `${statements}</saml:Assertion>`;
const saml1 = (confirmation: string) =>
  `<Assertion xmlns="urn:oasis:names:tc:SAML:1.0:assertion" MajorVersion="1" AssertionID="a" Issuer="urn:north" IssueInstant=${THEN}>` +
  `<Conditions ${VALID}><AudienceRestrictionCondition><Audience>urn:vo</Audience></AudienceRestrictionCondition></Conditions>` +
  `<AttributeStatement><Subject><NameIdentifier>ada</NameIdentifier><SubjectConfirmation>` +
  `<ConfirmationMethod>urn:oasis:names:tc:SAML:1.0:cm:bearer</ConfirmationMethod>${confirmation}</SubjectConfirmation></Subject>` +
  `<Attribute AttributeName="upn" AttributeNamespace="urn:n"><AttributeValue Scope="north.example">ada</AttributeValue></Attribute></AttributeStatement></Assertion>`;
const response = (content: string) =>
  `<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" ID="r" Destination="urn:vo"><saml:Issuer xmlns:saml="${SAML}">urn:north</saml:Issuer>` +
  `<p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:Success"/></p:Status>${content}</p:Response>`;

function enveloped(text: string, after = "</saml:Issuer>"): string {
  const at = text.indexOf(after) + after.length;
  return signedAfterIssuer(new Markup(text.slice(0, at)), new Markup(text.slice(at)), signingKey).text;
}

const TOKEN = enveloped(saml2());
const CLAIMS = readAssertion(parseXml(saml2()));

const UNSIGNED = envelope(
  `${TIMESTAMP}<wsse:BinarySecurityToken Id="key" ValueType="urn:p#X509v3">${leaf.raw.toString("base64")}</wsse:BinarySecurityToken>` +
    BY_TOKEN.replace(">", ' Id="pointer">'),
  SEARCH,
).replace("<soap:Body", `$& xmlns:u="${WSU}" u:Id="body"`);
const canonicalOf = (local: string) =>
  canonicalize(
    subtree(parseXml(UNSIGNED)).find((each) => each.local === local)!,
    EXCLUSIVE,
  );
const reference = (id: string, canonical: string, transform = `<Transform Algorithm="${EXC_C14N}"/>`) =>
  `<Reference URI="#${id}"><Transforms>${transform}</Transforms><DigestMethod Algorithm="${SHA256}"/>` +
  `<DigestValue>${hash("sha256", canonical, "base64")}</DigestValue></Reference>`;
const STR_TRANSFORM =
  '<Transform Algorithm="http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-soap-message-security-1.0#STR-Transform">' +
  `<wsse:TransformationParameters xmlns:wsse="${parseXml(BY_TOKEN).uri}"><CanonicalizationMethod Algorithm="${EXC_C14N}"/></wsse:TransformationParameters></Transform>`;
const SIGNED_INFO =
  `<SignedInfo xmlns="${DS}"><CanonicalizationMethod Algorithm="${EXC_C14N}"><InclusiveNamespaces xmlns="${EXC_C14N}" PrefixList="x #default"/></CanonicalizationMethod>` +
  `<SignatureMethod Algorithm="${RSA_SHA256}"/>${reference("body", canonicalOf("Body"))}${reference("time", canonicalOf("Timestamp"))}` +
  `${reference("pointer", canonicalOf("BinarySecurityToken").replace(" ", ' xmlns="" '), STR_TRANSFORM)}</SignedInfo>`;
const SIGNED_BYTES = canonicalize(parseXml(SIGNED_INFO), EXCLUSIVE);
const VALUE = sign("sha256", Buffer.from(SIGNED_BYTES), privateKey).toString("base64");
const signature = (info: string) =>
  `<Signature xmlns="${DS}">${SIGNED_INFO}<SignatureValue>${VALUE}</SignatureValue>${info}</Signature>`;

const descriptor = `<KeyDescriptor use="signing">${KEY_INFOS[0]}</KeyDescriptor>`;
const PROTOCOLS = 'protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"';
const METADATA =
  '<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="m" validUntil="2031-01-01T00:00:00Z"><Extensions/>' +
  `<EntitiesDescriptor validUntil="2030-06-01T00:00:00Z"><EntityDescriptor entityID="urn:north"><IDPSSODescriptor ${PROTOCOLS}>` +
  '<Extensions><Scope xmlns="urn:mace:shibboleth:metadata:1.0" regexp="true">^north\\.example$</Scope>' +
  `<UIInfo xmlns="urn:oasis:names:tc:SAML:metadata:ui"><DisplayName xml:lang="en">North</DisplayName></UIInfo></Extensions>${descriptor}</IDPSSODescriptor>` +
  `<AttributeAuthorityDescriptor ${PROTOCOLS}>${descriptor}<AttributeService Binding="urn:oasis:names:tc:SAML:2.0:bindings:SOAP" Location="https://north.example/aa"/>` +
  "</AttributeAuthorityDescriptor></EntityDescriptor></EntitiesDescriptor></EntitiesDescriptor>";
const metadataIn = (bytes: Buffer, ...certificates: string[]) =>
  readMetadata(bytes, { ...CLOCK, certificates, legacy: false });
const ENTITIES = metadataIn(Buffer.from(METADATA)).entities;

export const SECURITY_TARGETS: Record<string, Target> = {
  signature: {
    syntax: "xml",
    seeds: [signature(keyInfo(BY_TOKEN))],
    maxBytes: HEADER_BYTES,
    read(input) {
      const read = readSignature(parseXml(input.toString()), DEFAULT_LIMITS.signedReferences);
      findSigner(read, KEYS);
      assert.equal(read.signedInfo, SIGNED_BYTES);
    },
  },
  "key-info": {
    syntax: "xml",
    seeds: KEY_INFOS,
    maxBytes: HEADER_BYTES,
    read(input) {
      const hint = readKeyInfo(parseXml(input.toString()));
      if (hint?.kind === "name") hint.matches(leaf);
      if (hint?.kind === "chain") keyWeakness(heldKey(hint.chain).publicKey);
      if (hint?.kind === "key") keyWeakness(heldKey([], hint.publicKey).publicKey);
      return hint !== undefined;
    },
  },
  "signed-message": {
    syntax: "xml",
    seeds: KEY_INFOS.map((info) => UNSIGNED.replace("</wsse:Security>", (end) => signature(info) + end)),
    maxBytes: HEADER_BYTES,
    async read(input) {
      const source = input.toString();
      const read = new EnvelopeReader(source, DEFAULT_LIMITS).read();
      const message = SignedMessage.find(read, new SecurityHeader(read, []), DEFAULT_LIMITS);
      if (!message) return false;
      assert.equal(message.signer({ certificates: [] }).keyId, KEYS[0]!.id);
      const covered = await message.covered({ certificates: [] });
      assert.deepEqual(
        [...covered.keys()].slice(0, 2).map((each) => attribute(each, "Id", WSU)),
        ["body", "time"],
      );
      assert.equal([...covered.keys()][0], read.body);
      assert.equal(canonicalize(elementsOf(parseXml(source)).at(-1)!, EXCLUSIVE), canonicalOf("Body"));
      return true;
    },
  },
  assertion: {
    syntax: "xml",
    seeds: [saml2(KEY_INFOS[0]), saml1(KEY_INFOS[1]!)],
    // An attribute authority's answer is not bound by the limit on a Header.
    maxBytes: 4 * MIB,
    pumped: [
      () => saml1(fill(128 * KIB, "<ConfirmationMethod/>") + fill(120 * KIB, KEY_INFOS[0]!)),
      () =>
        saml2(
          "",
          fill(4 * MIB, (index) => attributes({ a: [`${index}`] })),
        ),
    ],
    read(input) {
      const assertion = readAssertion(parseXml(input.toString()));
      checkTime(assertion, CLOCK);
      checkAudience(assertion, ["urn:vo"]);
      checkKnownConditions(assertion);
      checkConfirmation(assertion, CLOCK, { isOurRecipient: (url) => url === "urn:vo" });
    },
  },
  "signed-token": {
    syntax: "xml",
    seeds: [TOKEN, response(TOKEN), enveloped(response(saml2())), enveloped(response(TOKEN))].map((token) =>
      envelope(token),
    ),
    maxBytes: HEADER_BYTES,
    read(input) {
      const read = new EnvelopeReader(input.toString(), DEFAULT_LIMITS).read();
      const token = findToken(read, new SecurityHeader(read, []));
      if (token) assert.deepEqual(verifyAssertion(token.element, KEYS, DEFAULT_LIMITS).assertion, CLAIMS);
      return token !== undefined;
    },
  },
  "encrypted-token": {
    syntax: "xml",
    seeds: [encrypted(TOKEN, signingKey.certificate), encrypted(TOKEN, signingKey.certificate, "cbc")],
    maxBytes: HEADER_BYTES,
    read(input) {
      const ciphertext = readCiphertext(parseXml(input.toString()));
      const plain = decryptWith(ciphertext, privateKey);
      if (plain === undefined) return false;
      const { element } = parsePlaintext(ciphertext, plain, DEFAULT_LIMITS);
      return assert.deepEqual(verifyAssertion(element, KEYS, DEFAULT_LIMITS).assertion, CLAIMS);
    },
  },
  "token-file": {
    syntax: "xml",
    seeds: [`\n${response(saml2() + TOKEN)}`, encodeURIComponent(Buffer.from(response(TOKEN)).toString("base64"))],
    maxBytes: MIB,
    read: (input) =>
      assert.deepEqual(verifyAssertion(extractToken(input.toString()).element, KEYS, DEFAULT_LIMITS).assertion, CLAIMS),
  },
  metadata: { syntax: "xml", seeds: [METADATA], maxBytes: 4 * MIB, read: (input) => metadataIn(input) },
  "signed-metadata": {
    syntax: "xml",
    seeds: [enveloped(METADATA, "<Extensions/>")],
    maxBytes: 4 * MIB,
    read: (input) => assert.deepEqual(metadataIn(input, signingKey.certificate).entities, ENTITIES),
  },
};
