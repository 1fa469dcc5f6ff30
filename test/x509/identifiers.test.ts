import { createHash, X509Certificate } from "node:crypto";
import { expect } from "chai";
import { readPkiPath, serialNumberOf, subjectKeyIdentifier } from "../../src/x509/identifiers.js";
import { der, extension, makeCa, seq } from "../support/pki.js";

describe("certificate identifiers", () => {
  const ca = makeCa("Root");
  const root = new X509Certificate(ca.certificate);
  const leaf = new X509Certificate(
    ca.issue("CN=Ada", { extensions: [extension("2.5.29.14", der(4, Buffer.of(7)))] }).certificate,
  );

  it("reads a PKI path, leaf first", () => {
    expect(readPkiPath(seq(root.raw, leaf.raw)).map(({ subject }) => subject)).to.deep.equal(["CN=Ada", "CN=Root"]);
    for (const bytes of [seq(), leaf.raw, Buffer.alloc(0), seq(...Array<Buffer>(17).fill(leaf.raw))]) {
      expect(() => readPkiPath(bytes))
        .to.throw()
        .with.property("code", "request-invalid");
    }
  });

  it("gives the serial number, and the stated or computed key identifier", () => {
    expect(serialNumberOf(leaf)).to.equal(BigInt(`0x${leaf.serialNumber}`));
    expect(subjectKeyIdentifier(leaf)).to.deep.equal(Buffer.of(7));
    const point = root.publicKey.export({ type: "spki", format: "der" }).subarray(-65);
    expect(subjectKeyIdentifier(root)).to.deep.equal(createHash("sha1").update(point).digest());
  });
});
