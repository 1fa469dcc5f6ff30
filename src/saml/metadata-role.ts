// The keys and scopes of a role. What cannot be read is left out, which only narrows trust.
import type { X509Certificate } from "node:crypto";
import { DS } from "../wss/algorithms.js";
import { readCertificates } from "../x509/certificate.js";
import { parseBase64, parseBoolean } from "../xml/datatypes.js";
import { attribute, childrenNamed, detached, elementsOf, textOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { METADATA } from "./assertion.js";
import type { MetadataRole } from "./metadata.js";

const SHIBMD = "urn:mace:shibboleth:metadata:1.0";
const LITERAL_DOMAIN = /^\^?((?:[a-z\d-]+\\\.)+[a-z\d-]+)\$?$/i;
const MAX_SCOPE_LENGTH = 512;
const MAX_CHAIN = 8;

export function below(parents: readonly XmlElement[], uri: string, local: string): XmlElement[] {
  return parents.flatMap((parent) => childrenNamed(parent, uri, local));
}

export function extensions(parents: readonly XmlElement[], uri: string, local: string): XmlElement[] {
  return below(below(parents, METADATA, "Extensions"), uri, local);
}

function readScope(element: XmlElement): string[] {
  const text = trimmedText(element);
  if (text.length > MAX_SCOPE_LENGTH || elementsOf(element).length > 0) return [];
  const isPlain = parseBoolean(attribute(element, "regexp") ?? "false") === false;
  const scope = isPlain ? text : LITERAL_DOMAIN.exec(text)?.[1]?.replaceAll("\\", "");
  return scope ? [detached(scope)] : [];
}

function readCertificate(element: XmlElement): X509Certificate[] {
  const der = parseBase64(textOf(element));
  try {
    return der?.[0] === 0x30 ? readCertificates(der).slice(0, 1) : [];
  } catch {
    return [];
  }
}

/** A KeyDescriptor names one key. Where it holds a chain, the authorities in it are not signers. */
function keysOf(descriptor: XmlElement): X509Certificate[] {
  const elements = below(below(childrenNamed(descriptor, DS, "KeyInfo"), DS, "X509Data"), DS, "X509Certificate");
  if (elements.length > MAX_CHAIN) return [];
  const chain = elements.flatMap(readCertificate);
  // The unreadable one may be the end of the chain, whose place its issuer must not take.
  if (chain.length < elements.length) return [];
  const ends = chain.filter(
    (one) =>
      !chain.some((other) => other !== one && !other.publicKey.equals(one.publicKey) && other.verify(one.publicKey)),
  );
  const isOneKey = ends.every((one) => one === ends[0] || ends[0]?.publicKey.equals(one.publicKey));
  return isOneKey ? ends : ends.filter((one) => !one.ca);
}

/** In base64 DER. */
export function certificatesFor(roles: readonly XmlElement[], use: "signing" | "encryption"): string[] {
  const certificates = below(roles, METADATA, "KeyDescriptor")
    .filter((descriptor) => (attribute(descriptor, "use") ?? use) === use)
    .flatMap(keysOf)
    .map(({ raw }) => raw.toString("base64"));
  return [...new Set(certificates)];
}

export function readRole(entity: XmlElement, roles: readonly XmlElement[]): MetadataRole {
  const scopes = extensions([...roles, entity], SHIBMD, "Scope").flatMap(readScope);
  return { certificates: certificatesFor(roles, "signing"), scopes: [...new Set(scopes)] };
}
