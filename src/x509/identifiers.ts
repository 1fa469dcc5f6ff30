import { createHash, type X509Certificate } from "node:crypto";
import { readCertificates } from "./certificate.js";
import { bits, Der, integer, invalid, sequence, TAG, tagged } from "./der.js";
import { EXTENSION, extensionValue, fieldsOf, readExtensions } from "./fields.js";

const MAX_PATH = 16;

/** The certificates of an X509PKIPathv1 token, leaf first. The token has it last. */
export function readPkiPath(der: Buffer): X509Certificate[] {
  const items = sequence(Der.read(der));
  if (items.length === 0 || items.length > MAX_PATH) throw invalid(`A PKI path holds 1 to ${MAX_PATH} certificates.`);
  return items.reverse().flatMap((item) => readCertificates(tagged(item, TAG.sequence).bytes.toString("base64")));
}

/** Signed, as Java prints it in X509SerialNumber. */
export function serialNumberOf(certificate: X509Certificate): bigint {
  return integer(fieldsOf(certificate).serial);
}

/** The extension's value or, as WSS4J computes it without one, the SHA-1 of the key's bits. */
export function subjectKeyIdentifier(certificate: X509Certificate): Buffer {
  const { extensions, keyInfo } = fieldsOf(certificate);
  const stated = extensionValue(readExtensions(extensions), EXTENSION.subjectKeyIdentifier);
  if (stated) return Buffer.from(tagged(stated, TAG.octets).body);
  return createHash("sha1")
    .update(bits(sequence(keyInfo)[1]))
    .digest();
}
