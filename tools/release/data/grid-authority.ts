import forge from "node-forge";
import { generateSigningKey, signCertificate } from "../../../src/x509/signing-key.js";

/** The certificate of an authority whose key is thrown away. */
export async function gridAuthority(): Promise<string> {
  const { certificate, privateKey } = await generateSigningKey("Grid authority");
  const authority = forge.pki.certificateFromPem(certificate);
  authority.setExtensions([{ name: "basicConstraints", cA: true, critical: true }]);
  signCertificate(authority, privateKey.export({ type: "pkcs8", format: "pem" }).toString());
  return forge.pki.certificateToPem(authority);
}
