import { createPrivateKey, X509Certificate } from "node:crypto";
import { expect } from "chai";
import { GuildhallError } from "../../src/errors.js";
import { isHeldBy, readAttributeCertificate } from "../../src/x509/attribute-certificate.js";
import { issueAttributeCertificate } from "../../src/x509/issue-attribute-certificate.js";
import { refusal } from "../support/http.js";
import { makeCa } from "../support/pki.js";

describe("attribute certificates", () => {
  const ca = makeCa("CN=Authority,O=Grid");
  const key = { privateKey: createPrivateKey(ca.key), certificate: ca.certificate };
  const authority = new X509Certificate(ca.certificate);
  const request = {
    serial: "80ff",
    holder: { dn: "CN=Zoë+UID=z,O=North\\, Hill,C=GB", uri: "urn:example:zoe" },
    notBefore: Date.UTC(2026, 0),
    notAfter: Date.UTC(2060, 0),
    roles: ["urn:role:a", "urn:role:b"],
  };
  const pem = issueAttributeCertificate(request, key);
  const der = Buffer.from(pem.replace(/-----.*/g, ""), "base64");

  it("reads what it issues, as PEM, DER or base64", () => {
    for (const input of [pem, Buffer.from(pem), der, der.toString("base64")]) {
      const ac = readAttributeCertificate(input);
      expect(ac).to.deep.include({ ...request, issuer: "CN=Authority,O=Grid", noRevocation: false });
      expect(ac.isSignedBy(authority)).to.equal(true);
    }
  });

  it("needs both the issuer's key and its name", () => {
    const others = [ca.issue("CN=Other", { key: ca.key }), ca.issue("CN=Authority,O=Grid")];
    for (const { certificate } of others)
      expect(readAttributeCertificate(pem).isSignedBy(new X509Certificate(certificate))).to.equal(false);
  });

  it("is held by the subject that it names, and by no certificate if it has only a URI", () => {
    const holds = (holder: { dn?: string; uri?: string }) =>
      isHeldBy(readAttributeCertificate(issueAttributeCertificate({ ...request, holder }, key)), authority);
    const holders = [{ dn: "/O=Grid/CN=Authority" }, { dn: "CN=authority,O=Grid" }, { uri: "urn:example:zoe" }];
    expect(holders.map(holds)).to.deep.equal([true, false, false]);
  });

  it("never verifies with a byte changed", () => {
    for (const [at, byte] of der.entries()) {
      let outcome: unknown;
      try {
        outcome = readAttributeCertificate(Buffer.from(der).fill(byte ^ 1, at, at + 1)).isSignedBy(authority);
      } catch (error) {
        outcome = error instanceof GuildhallError ? error.code : error;
      }
      expect(outcome, `byte ${at}`).to.be.oneOf([false, "token-invalid"]);
    }
  });

  it("refuses what is not one attribute certificate", async () => {
    for (const input of ["", "no!", pem + pem, ca.certificate, authority.raw, der.subarray(0, -1)])
      await refusal(() => readAttributeCertificate(input), "token-invalid");
  });

  it("refuses to issue an ill-formed one", async () => {
    const mistakes = [{ serial: "0" }, { holder: {} }, { roles: [] }, { roles: ["urn:é"] }, { notAfter: NaN }];
    for (const mistake of mistakes)
      await refusal(() => issueAttributeCertificate({ ...request, ...mistake }, key), "request-invalid");
  });
});
