// The metadata of an application or a provider that takes a VO's assertions.
import { GuildhallError } from "../errors.js";
import { keyWeakness, readCertificates } from "../x509/certificate.js";
import { parseBoolean } from "../xml/datatypes.js";
import { parseXml } from "../xml/parse.js";
import { attribute, childrenNamed, elementsOf, is, trimSpace, type XmlElement } from "../xml/tree.js";
import { METADATA } from "./assertion.js";
import { hasBinding, webLocation } from "./metadata-endpoints.js";
import { displayNameOf } from "./metadata-entity.js";
import { below, certificatesFor } from "./metadata-role.js";

export interface RelyingParty {
  readonly entityId: string;
  readonly displayName?: string;
  /** In base64 DER. They sign its requests, or are its TLS client's. */
  readonly certificates: readonly string[];
  readonly encryption?: string;
  readonly signsRequests: boolean;
  /** Where it takes a Response by HTTP-POST, the default first. */
  readonly consumers: readonly { readonly location: string; readonly index?: string }[];
}

const MAX_LENGTH = 2 ** 18;
const MAX_ID_LENGTH = 1024;

const invalid = (problem: string): GuildhallError => new GuildhallError("metadata-invalid", `The metadata ${problem}.`);
const isSet = (element: XmlElement, name: string): boolean => parseBoolean(attribute(element, name) ?? "") === true;

function encryptionCertificate(roles: readonly XmlElement[]): string | undefined {
  const offered = certificatesFor(roles, "encryption");
  const usable = offered.find((text) =>
    readCertificates(text).every(({ publicKey }) => publicKey.asymmetricKeyType === "rsa" && !keyWeakness(publicKey)),
  );
  const insists = below(roles, METADATA, "KeyDescriptor").some((key) => attribute(key, "use") === "encryption");
  if (!usable && insists) throw invalid("asks for encryption, but not with an RSA key of 2048 bits or more");
  return usable;
}

export function readRelyingParty(text: string): RelyingParty {
  if (text.length > MAX_LENGTH) throw invalid(`is over ${MAX_LENGTH} characters`);
  const root = parseXml(text);
  const [entity, other] = is(root, METADATA, "EntityDescriptor")
    ? [root]
    : childrenNamed(root, METADATA, "EntityDescriptor");
  if (!entity || other) throw invalid("must hold exactly one EntityDescriptor");
  const entityId = trimSpace(attribute(entity, "entityID") ?? "");
  if (!entityId || entityId.length > MAX_ID_LENGTH)
    throw invalid(`needs an entityID of up to ${MAX_ID_LENGTH} characters`);
  // GridShib describes a requester of attributes in a RoleDescriptor.
  const roles = elementsOf(entity).filter(
    (role) => is(role, METADATA, "SPSSODescriptor") || is(role, METADATA, "RoleDescriptor"),
  );
  const consumers = below(roles, METADATA, "AssertionConsumerService")
    .filter((consumer) => hasBinding(consumer, "post"))
    .sort((a, b) => Number(isSet(b, "isDefault")) - Number(isSet(a, "isDefault")))
    .flatMap((consumer) => {
      const location = webLocation(consumer);
      return location ? [{ location, index: attribute(consumer, "index") }] : [];
    });
  const certificates = certificatesFor(roles, "signing");
  if (consumers.length + certificates.length === 0)
    throw invalid("has no service provider with a key, or with an AssertionConsumerService for HTTP-POST");
  const party = {
    entityId,
    displayName: displayNameOf(entity, roles),
    certificates,
    encryption: encryptionCertificate(roles),
    signsRequests: roles.some((role) => isSet(role, "AuthnRequestsSigned")),
    consumers,
  };
  // As it will come back from the database.
  return JSON.parse(JSON.stringify(party)) as RelyingParty;
}
