// Signed messages and encrypted tokens as another toolkit would write them.
import { constants, createCipheriv, publicEncrypt, randomBytes, randomUUID } from "node:crypto";
import { SignedXml } from "xml-crypto";
import { envelope, SEARCH, WSSE, WSU } from "./http.js";
import { DS, EXC, inMinutes, SAML } from "./tokens.js";

export interface Keys {
  key: string;
  certificate: string;
}

export const bodyOf = (certificate: string) => certificate.replace(/-----.*?-----|\s/g, "");
export const x509Data = (certificate: string) =>
  `<ds:X509Data xmlns:ds="${DS}"><ds:X509Certificate>${bodyOf(certificate)}</ds:X509Certificate></ds:X509Data>`;
export const tokenReference = (content: string) =>
  `<wsse:SecurityTokenReference xmlns:wsse="${WSSE}">${content}</wsse:SecurityTokenReference>`;

export function signed(
  { key, certificate }: Keys,
  {
    token = "",
    body = SEARCH,
    headers = "",
    covers = ["Body", "Timestamp"],
    keyInfo = x509Data(certificate),
    created = 0,
    expires = 5,
    sha1 = false,
  } = {},
) {
  const times = `<wsu:Created>${inMinutes(created)}</wsu:Created><wsu:Expires>${inMinutes(expires)}</wsu:Expires>`;
  const timestamp = `<wsu:Timestamp xmlns:wsu="${WSU}" wsu:Id="t${randomUUID()}">${times}</wsu:Timestamp>`;
  const message = envelope(timestamp + token, body, { headers }).replace(
    "<soap:Body",
    `$& xmlns:wsu="${WSU}" wsu:Id="body"`,
  );
  const signer = new SignedXml({
    privateKey: key,
    canonicalizationAlgorithm: EXC,
    signatureAlgorithm: sha1 ? `${DS}rsa-sha1` : "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256",
    getKeyInfoContent: () => keyInfo,
  });
  for (const name of covers) {
    signer.addReference({
      xpath: `//*[local-name()='${name}']`,
      transforms: [EXC],
      digestAlgorithm: "http://www.w3.org/2001/04/xmlenc#sha256",
    });
  }
  signer.computeSignature(message, { prefix: "ds" });
  return message.replace("</wsse:Security>", (end) => signer.getSignatureXml() + end);
}

const XENC = "http://www.w3.org/2001/04/xmlenc#";

export function encrypted(plain: string, certificate: string, mode: "gcm" | "cbc" = "gcm") {
  const [key, iv] = [randomBytes(16), randomBytes(mode === "gcm" ? 12 : 16)];
  const cipher = createCipheriv(`aes-128-${mode}` as "aes-128-gcm", key, iv);
  const data = Buffer.concat([
    iv,
    cipher.update(plain),
    cipher.final(),
    mode === "gcm" ? cipher.getAuthTag() : Buffer.of(),
  ]);
  const cipherData = (bytes: Buffer) =>
    `<e:CipherData><e:CipherValue>${bytes.toString("base64")}</e:CipherValue></e:CipherData>`;
  const wrapped = publicEncrypt({ key: certificate, padding: constants.RSA_PKCS1_OAEP_PADDING }, key);
  const algorithm = mode === "gcm" ? "http://www.w3.org/2009/xmlenc11#aes128-gcm" : `${XENC}aes128-cbc`;
  return (
    `<saml:EncryptedAssertion xmlns:saml="${SAML}" xmlns:e="${XENC}" Id="e${randomUUID()}">` +
    `<e:EncryptedData><e:EncryptionMethod Algorithm="${algorithm}"/>${cipherData(data)}</e:EncryptedData>` +
    `<e:EncryptedKey><e:EncryptionMethod Algorithm="${XENC}rsa-oaep-mgf1p"/>${cipherData(wrapped)}</e:EncryptedKey></saml:EncryptedAssertion>`
  );
}

export function response(issuer: string, content: string, { more = "", status = "Success" } = {}) {
  return (
    `<p:Response xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol" xmlns:saml="${SAML}" ID="_${randomUUID()}" Version="2.0" ${more}>` +
    `<saml:Issuer>${issuer}</saml:Issuer><p:Status><p:StatusCode Value="urn:oasis:names:tc:SAML:2.0:status:${status}"/></p:Status>${content}</p:Response>`
  );
}

export async function encryptionCertificate(entity: string) {
  const metadata = await (await fetch(`${entity}/saml/metadata`)).text();
  return `-----BEGIN CERTIFICATE-----\n${/use="encryption".*?Certificate>(.*?)</.exec(metadata)![1]}\n-----END CERTIFICATE-----`;
}
