// A VO of certificate holders. It has no usage policy, since they would drop out of its feed for not accepting it.
import forge from "node-forge";
import { generateSigningKey, signCertificate } from "../../../src/x509/signing-key.js";
import type { Node } from "../lab.js";
import { FAR } from "./community.js";

export const GRID = "grid";

/** The certificate of an authority whose key is thrown away. */
async function newAuthority(): Promise<string> {
  const { certificate, privateKey } = await generateSigningKey("Grid authority");
  const authority = forge.pki.certificateFromPem(certificate);
  authority.validity.notAfter = FAR;
  authority.setExtensions([{ name: "basicConstraints", cA: true, critical: true }]);
  signCertificate(authority, privateKey.export({ type: "pkcs8", format: "pem" }).toString());
  return forge.pki.certificateToPem(authority);
}

/** Returns the token of its feed. */
export async function foundGrid({ operator }: Node): Promise<string> {
  const issuer = "urn:example:grid";
  await operator.invoke("ApplyVo", {
    vo: GRID,
    issuers: [{ entityId: issuer, authorities: [await newAuthority()] }],
    members: [{ id: "CN=Gil,O=Grid", issuer }],
  });
  return (await operator.invoke("IssueFeedToken", { vo: GRID, description: "The cluster" })).token;
}
