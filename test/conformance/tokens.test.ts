import fs from "node:fs";
import { expect } from "chai";
import { DEFAULT_LIMITS } from "../../src/limits.js";
import { extractToken } from "../../src/saml/extract-token.js";
import { inspectToken } from "../../src/saml/inspect-token.js";
import { verifyAssertion } from "../../src/saml/verify-assertion.js";
import { EnvelopeReader } from "../../src/soap/envelope.js";
import { SecurityHeader } from "../../src/wss/security-header.js";
import { SignedMessage } from "../../src/wss/signed-message.js";
import { readCertificates, verificationKeys } from "../../src/x509/certificate.js";
import { refusal } from "../support/http.js";
import { dataPath, withData } from "../support/outside.js";

const read = (...parts: string[]) => fs.readFileSync(dataPath(...parts), "utf8");

withData("tokens of real issuers", "saml-tokens", () => {
  const manifest = JSON.parse(read("saml-tokens", "manifest.json"));
  it("are 14", () => void expect(manifest).to.have.length(14));

  for (const { file, certs, validAt, issuer, audience, confirmation, saml, signatures, keyBits } of manifest) {
    const inspect = (text: string, settings = {}) => {
      const keys = verificationKeys(certs.map((name: string) => read("saml-tokens", name)));
      const { assertion, checks } = inspectToken(
        extractToken(text).element,
        { keys, legacy: true, now: Date.parse(validAt), ...settings },
        DEFAULT_LIMITS,
      );
      return { assertion, failed: checks.filter(({ passed }) => !passed).map(({ name }) => name) };
    };

    it(`accepts ${file}, and refuses it altered, late or too weak`, () => {
      const text = read("saml-tokens", file);
      const { assertion, failed } = inspect(text);
      expect(failed).to.deep.equal([]);
      expect(assertion).to.include({ issuer, version: saml });
      expect(assertion.audienceRestrictions.flat()).to.deep.equal(audience);
      expect([...new Set(assertion.confirmations.map(({ method }) => method))]).to.deep.equal(confirmation);

      const altered = text.replace(/<(\w+:)?Conditions\b/g, '$& added="1"');
      expect(inspect(altered).failed).to.deep.equal(["signature"]);
      expect(inspect(text, { now: Date.parse("2030-01-01") }).failed).to.deep.equal(["time"]);
      const isWeak =
        keyBits < 2048 || signatures.some(({ algorithm }: { algorithm: string }) => algorithm.includes("sha1"));
      expect(inspect(text, { legacy: false }).failed).to.deep.equal(isWeak ? ["strength"] : []);
    });
  }
});

withData("messages of real toolkits", "soap-wss", () => {
  const sections = read("soap-wss", "SOURCES.md").split("\n### ").slice(1);
  const verifying = (what: string) =>
    sections
      .filter((text) => new RegExp(`signature on ${what}: [\\w-]+, VERIFIES`).test(text))
      .map((text) => text.split("\n")[0]!);
  const certificateOf = (file: string) => read("soap-wss", file.replace(/xml$/, "cert.pem"));

  it("have 7 message signatures and 3 on assertions", () =>
    void expect([verifying("Security").length, verifying("Assertion").length]).to.deep.equal([7, 3]));

  for (const file of verifying("Security")) {
    async function verify(text: string) {
      const envelope = new EnvelopeReader(text, DEFAULT_LIMITS).read();
      const message = SignedMessage.find(envelope, new SecurityHeader(envelope, []), DEFAULT_LIMITS)!;
      const known = { certificates: readCertificates(certificateOf(file)) };
      expect(message.signer(known).keyId).to.equal(verificationKeys([certificateOf(file)])[0]!.id);
      return [...(await message.covered(known)).keys()].map(({ local }) => local);
    }

    it(`verifies the signature in ${file}, and refuses it altered`, async () => {
      const text = read("soap-wss", file);
      const [covered] = await verify(text);
      await refusal(
        verify(text.replace(new RegExp(`<(\\w+:)?${covered}(?=[^>]* \\w+:Id=)`), '$& added="1"')),
        "signature-invalid",
      );
    });
  }

  for (const file of verifying("Assertion")) {
    const verify = (text: string) =>
      verifyAssertion(extractToken(text).element, verificationKeys([certificateOf(file)]), DEFAULT_LIMITS);

    it(`verifies the assertion in ${file}, and refuses it altered`, async () => {
      const text = read("soap-wss", file);
      expect(verify(text).assertion.version).to.equal("1.1");
      await refusal(() => verify(text.replace(/<(\w+:)?Conditions\b/, '$& added="1"')), "signature-invalid");
    });
  }
});
