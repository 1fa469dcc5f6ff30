import { promisify } from "node:util";
import xmlEncryption from "xml-encryption";
import { XENC } from "../wss/algorithms.js";
import { readCertificates } from "../x509/certificate.js";
import { Markup, xml } from "../xml/write.js";
import { SAML2 } from "./assertion.js";

export async function encryptAssertion({ text }: Markup, certificate: string): Promise<Markup> {
  const pem = readCertificates(certificate).join("");
  const data = await promisify(xmlEncryption.encrypt)(text, {
    pem,
    rsa_pub: pem,
    encryptionAlgorithm: "http://www.w3.org/2009/xmlenc11#aes256-gcm",
    keyEncryptionAlgorithm: `${XENC}rsa-oaep-mgf1p`,
  });
  return xml`<saml:EncryptedAssertion xmlns:saml="${SAML2}">${new Markup(data.trim())}</saml:EncryptedAssertion>`;
}
