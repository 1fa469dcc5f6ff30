import { createPrivateKey, generateKeyPair, type KeyObject, randomBytes, sign } from "node:crypto";
import { promisify } from "node:util";
import forge from "node-forge";

export interface SigningKey {
  readonly privateKey: KeyObject;
  /** PEM. */
  readonly certificate: string;
}

const DAY_MS = 86_400_000;
const VALID_DAYS = 3650;

/** node-forge builds the certificate and node:crypto signs it: RSA in JavaScript would hold up every call. */
export function signCertificate(certificate: forge.pki.Certificate, privateKey: string): void {
  const signer = {
    sign(): string {
      const body = forge.asn1.toDer(certificate.tbsCertificate).getBytes();
      return sign("sha256", Buffer.from(body, "latin1"), privateKey).toString("latin1");
    },
  };
  certificate.sign(signer as unknown as forge.pki.rsa.PrivateKey, forge.md.sha256.create());
}

/** A new RSA key with a self-signed certificate. */
export async function generateSigningKey(commonName: string): Promise<SigningKey> {
  const { privateKey, publicKey } = await promisify(generateKeyPair)("rsa", {
    modulusLength: 2048,
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  const certificate = forge.pki.createCertificate();
  certificate.publicKey = forge.pki.publicKeyFromPem(publicKey);
  certificate.serialNumber = `01${randomBytes(15).toString("hex")}`;
  certificate.validity.notBefore = new Date(Date.now() - DAY_MS);
  certificate.validity.notAfter = new Date(Date.now() + VALID_DAYS * DAY_MS);
  // node-forge's types give valueTagClass the wrong enumeration.
  const name = [{ name: "commonName", value: commonName.slice(0, 64), valueTagClass: forge.asn1.Type.UTF8 as number }];
  certificate.setSubject(name);
  certificate.setIssuer(name);
  signCertificate(certificate, privateKey);
  return {
    privateKey: createPrivateKey(privateKey),
    certificate: forge.pki.certificateToPem(certificate).replaceAll("\r", ""),
  };
}
