import { createPrivateKey, X509Certificate } from "node:crypto";
import { expect } from "chai";
import forge from "node-forge";
import { PassphraseNeeded, readKeyPair } from "../../src/x509/key-pair.js";
import { makeCa } from "../support/pki.js";

const read = (files: (string | Buffer)[], passphrase?: string) =>
  readKeyPair(
    files.map((file) => Buffer.from(file)),
    passphrase,
  );
const invalid = (work: () => unknown, message: RegExp) =>
  expect(work).to.throw(message).with.property("code", "request-invalid");

describe("key pairs", () => {
  const root = makeCa("Root");
  const sub = root.subordinate("Sub");
  const { certificate, key } = sub.issue("CN=Ada");
  const alone = { certificates: [certificate], key };

  it("orders one PEM file, whatever is around its blocks", () => {
    const text = `\ufeff${[root.certificate, key, makeCa("Other").certificate, certificate, sub.certificate].join("Bag Attributes\n")}`;
    for (const file of [text, text.replaceAll("\n", "\r\n"), Buffer.from(text, "utf16le")]) {
      expect(read([file])).to.deep.equal({ certificates: [certificate, sub.certificate, root.certificate], key });
    }
  });

  it("reads separate files in DER", () => {
    for (const type of ["pkcs8", "sec1"] as const) {
      expect(
        read([createPrivateKey(key).export({ type, format: "der" }), new X509Certificate(certificate).raw]),
      ).to.deep.equal(alone);
    }
  });

  it("opens encrypted keys", () => {
    const lock = { cipher: "aes-256-cbc", passphrase: "pässword" };
    const object = createPrivateKey(key);
    for (const file of [
      object.export({ type: "pkcs8", format: "pem", ...lock }),
      object.export({ type: "sec1", format: "pem", ...lock }),
      object.export({ type: "pkcs8", format: "der", ...lock }),
    ]) {
      expect(read([certificate, file], "pässword")).to.deep.equal(alone);
      expect(() => read([certificate, file])).to.throw(PassphraseNeeded);
      invalid(() => read([certificate, file], "wrong"), /passphrase is wrong/);
    }
  });

  it("opens PKCS#12", () => {
    const rsa = makeCa("Rsa", { keyType: "rsa-1024" });
    const tree = forge.pkcs12.toPkcs12Asn1(
      forge.pki.privateKeyFromPem(rsa.key),
      forge.pki.certificateFromPem(rsa.certificate),
      "secret",
    );
    const file = Buffer.from(forge.asn1.toDer(tree).getBytes(), "latin1");
    expect(read([file], "secret")).to.deep.equal({ certificates: [rsa.certificate], key: rsa.key });
    expect(() => read([file])).to.throw(PassphraseNeeded);
  });

  it("says what is missing or does not fit", () => {
    invalid(() => read([certificate]), /No private key/);
    invalid(() => read([key]), /No certificate/);
    invalid(() => read([key, root.certificate]), /matches none/);
    invalid(() => read([key, certificate, root.key, root.certificate]), /several/);
    invalid(() => read(["hello"]), /not a certificate or key/);
  });
});
