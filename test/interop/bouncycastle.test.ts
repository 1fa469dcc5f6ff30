import { X509Certificate } from "node:crypto";
import path from "node:path";
import { expect } from "chai";
import { isHeldBy, readAttributeCertificate } from "../../src/x509/attribute-certificate.js";
import { issueAttributeCertificate } from "../../src/x509/issue-attribute-certificate.js";
import { generateSigningKey } from "../../src/x509/signing-key.js";
import { filesIn } from "../support/cleanup.js";
import { refusal } from "../support/http.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";

const JARS = ["bcpkix", "bcprov", "bcutil"].map((name) => `/usr/share/java/${name}.jar`);
const ZOE = "CN=Zoë,O=North\\, Hill,DC=example";
const ACCEPTED = {
  SHA256withRSA: true,
  SHA512withRSA: true,
  SHA256withRSAandMGF1: true,
  SHA1withRSA: false,
  MD5withRSA: false,
};

withPeers("attribute certificates, against BouncyCastle", ["javac", ...JARS], () => {
  let authority: string;
  let holder: string;
  let lines: string[];

  before(async () => {
    const key = await generateSigningKey("Authority");
    authority = key.certificate;
    holder = makeCa("CN=Grid CA").issue(ZOE, { keyType: "rsa" }).certificate;
    const period = { notBefore: Date.now(), notAfter: Date.UTC(2060, 0) };
    const ours = issueAttributeCertificate(
      { serial: "80ff", holder: { dn: ZOE, uri: "urn:example:zoe" }, ...period, roles: ["urn:role:b", "urn:role:a"] },
      key,
    );
    const cwd = filesIn({ authority, holder, ours, key: key.privateKey.export({ type: "pkcs8", format: "pem" }) })();
    const program = ["-cp", JARS.join(":"), path.join(import.meta.dirname, "AttributeCertificates.java")];
    const forms = [...Object.keys(ACCEPTED), "SHA256withRSA,critical"];
    const { ok, stdout, stderr } = await run("java", [...program, ...forms], { cwd });
    expect(ok, stderr).to.equal(true);
    lines = stdout.trimEnd().split("\n");
  });

  it("has ours verified", () => {
    expect(lines[0]).to.equal(
      "authority=true other=false issuer=true holder=true current=true 80ff [urn:role:a, urn:role:b]",
    );
  });

  for (const [index, [algorithm, accepted]] of Object.entries(ACCEPTED).entries()) {
    it(`${accepted ? "verifies" : "does not accept"} theirs with ${algorithm}`, () => {
      const ac = readAttributeCertificate(lines[index + 1]!);
      expect(ac).to.deep.include({ serial: "ff", notBefore: 0, notAfter: 1000, roles: ["urn:example:role"] });
      expect(isHeldBy(ac, new X509Certificate(holder))).to.equal(true);
      expect(ac.isSignedBy(new X509Certificate(authority))).to.equal(accepted);
    });
  }

  it("refuses an unknown critical extension", async () => {
    const { message } = await refusal(() => readAttributeCertificate(lines.at(-1)!), "token-invalid");
    expect(message).to.include("2.999.1");
  });
});
