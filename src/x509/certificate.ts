import { hash, type KeyObject, X509Certificate } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { parseBase64 } from "../xml/datatypes.js";

/** A key that signatures are checked against. Trust is in the key, whatever its certificate's dates. */
export interface VerificationKey {
  /** SHA-256 of the public key. */
  readonly id: string;
  readonly publicKey: KeyObject;
}

function invalid(message: string): GuildhallError {
  return new GuildhallError("request-invalid", message);
}

export function fromDer(der: Buffer | undefined): X509Certificate {
  try {
    const certificate = new X509Certificate(der?.[0] === 0x30 ? der : "");
    // Reading the key is what fails for a certificate that is damaged there.
    void certificate.publicKey;
    return certificate;
  } catch {
    throw invalid("This is not an X.509 certificate in PEM, base64 or DER.");
  }
}

/** The certificates in a PEM text, or the one in bare base64 (as metadata has it) or DER. */
export function readCertificates(input: string | Buffer): X509Certificate[] {
  if (typeof input !== "string" && input[0] === 0x30 && (input[1] ?? 0) > 0x80) return [fromDer(input)];
  const text = input.toString();
  const blocks = [...text.matchAll(/-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----/g)];
  if (blocks.length === 0 && text.includes("PRIVATE KEY-----")) {
    throw invalid("This is a private key. Give the certificate instead.");
  }
  return (blocks.length > 0 ? blocks.map(([, body = ""]) => body) : [text]).map((body) => fromDer(parseBase64(body)));
}

const keyIds = new WeakMap<KeyObject, string>();

export function verificationKey({ publicKey }: Pick<X509Certificate, "publicKey">): VerificationKey {
  // OpenSSL takes longer to export a key than to verify with it.
  const id = keyIds.get(publicKey) ?? hash("sha256", publicKey.export({ type: "spki", format: "der" }), "base64");
  keyIds.set(publicKey, id);
  return { id, publicKey };
}

export function verificationKeys(certificates: readonly (string | Buffer)[]): VerificationKey[] {
  return certificates.flatMap(readCertificates).map(verificationKey);
}

/** The base64 of a PEM certificate, as XML carries it. */
export function certificateBody(pem: string): string {
  return pem.replace(/-----[^-]+-----|\s/g, "");
}

const STRONG_CURVES = /^(prime256v1|secp(384|521)r1|brainpoolP(256|384|512)r1)$/;

/** What makes this key too weak for an issuer that is not marked legacy. */
export function keyWeakness(key: KeyObject): string | undefined {
  const { modulusLength, namedCurve } = key.asymmetricKeyDetails ?? {};
  if (modulusLength !== undefined) return modulusLength < 2048 ? `a ${modulusLength}-bit RSA key` : undefined;
  return STRONG_CURVES.test(namedCurve ?? "") ? undefined : `the curve ${namedCurve ?? "of its key"}`;
}
