import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import { isHeldBy, readAttributeCertificate } from "../../src/x509/attribute-certificate.js";
import { dataPath, withData } from "../support/outside.js";

const file = (name: string) => fs.readFileSync(dataPath("attribute-certs", name));
const read = (name: string) => readAttributeCertificate(file(name));
const certificate = (name: string) => new X509Certificate(file(name));

withData("public attribute certificates", "attribute-certs", () => {
  const long = { notBefore: Date.UTC(2010, 0), notAfter: Date.UTC(2030, 0) };

  for (const [name, serial, noRevocation, targets, roles] of [
    ["alice-role-norev", "1002", true, undefined, ["alice@example.com", "alice2@example.com"]],
    ["alice-role-with-rev", "1000", false, undefined, ["bigboss@example.com"]],
    ["alice-norev-targeted", "1003", true, 2, ["alice@example.com", "alice2@example.com"]],
  ] as const) {
    it(`reads and verifies pyHanko's ${name}`, () => {
      const ac = read(`pyhanko/${name}.attr.crt`);
      expect(ac).to.deep.include({ ...long, serial, noRevocation, roles });
      expect(ac.targets?.length).to.equal(targets);
      const all = ["role-aa", "interm-role", "root", "alice", "people-ca"];
      expect(all.filter((each) => ac.isSignedBy(certificate(`pyhanko/${each}.crt`)))).to.deep.equal(["role-aa"]);
      expect(all.filter((each) => isHeldBy(ac, certificate(`pyhanko/${each}.crt`)))).to.deep.equal(["alice"]);
    });
  }

  for (const name of ["sop/acme-ac.pem", "rfc5755-five-attributes.der"]) {
    it(`finds the roles and targets among the five attributes of ${name}`, () => {
      const ac = read(name);
      expect(ac).to.deep.include({
        serial: "badcafe",
        notBefore: Date.UTC(2016, 0, 1, 12),
        notAfter: Date.UTC(2016, 2, 1, 12),
        roles: ["urn:role1", "urn:role2"],
        targets: ["urn:test", "*.example.com", "urn:another"],
      });
      expect(isHeldBy(ac, certificate("sop/acme-ecdsa.pem"))).to.equal(true);
      expect(isHeldBy(ac, certificate("sop/acme-rsa.pem"))).to.equal(false);
    });
  }

  it("does not accept the signature of ACME's 1024-bit key", () => {
    const issuer = certificate("sop/acme-rsa.pem");
    expect(issuer.publicKey.asymmetricKeyDetails?.modulusLength).to.equal(1024);
    expect(read("sop/acme-ac.pem").isSignedBy(issuer)).to.equal(false);
  });

  it("reads one without attributes", () => {
    expect(read("asn1crypto-example.der")).to.deep.include({ ...long, serial: "1000", roles: [] });
  });
});
