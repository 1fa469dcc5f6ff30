import fs from "node:fs";
import { expect } from "chai";
import { readMetadata } from "../../src/saml/read-metadata.js";
import { refusal } from "../support/http.js";
import { dataPath, withData } from "../support/outside.js";

withData("published SAML metadata", "saml-metadata", () => {
  const bytesOf = (name: string) => fs.readFileSync(dataPath("saml-metadata", name));
  const sources = bytesOf("SOURCES.md").toString();
  const files = [...sources.matchAll(/^### ((?:aggregates|entities)\/\S+)$.*?^- Expected:([^\n]*)/gms)];
  const clock = { now: Date.parse("2019-07-20T00:00:00Z"), skewMs: 0 };

  it("has an expectation for every file", () => {
    const names = ["aggregates", "entities"].flatMap((folder) =>
      fs.readdirSync(dataPath("saml-metadata", folder)).map((name) => `${folder}/${name}`),
    );
    expect(files.map(([, name]) => name)).to.have.members(names.filter((name) => name.endsWith(".xml")));
  });

  for (const [, name = "", expected = ""] of files) {
    const signed = expected.includes("VERIFIES");
    const certificates = signed ? [bytesOf(name.replace(/xml$/, "cert.pem")).toString()] : [];
    const trust = { ...clock, certificates, legacy: expected.includes("rsa-sha1") };
    const stated = (what: string) => Number(new RegExp(`(\\d+) ${what}`).exec(expected)![1]);

    it(`${signed ? "verifies" : "reads"} ${name}`, () => {
      const { entities, validUntil, signer } = readMetadata(bytesOf(name), trust);
      expect(signer !== undefined).to.equal(signed);
      expect(entities).to.have.length(stated("entities"));
      for (const role of ["IDPSSODescriptor", "SPSSODescriptor"]) {
        expect(entities.filter(({ roles }) => roles.includes(role)).length, role).to.equal(stated(role));
      }
      const providers = entities.flatMap(({ identityProvider }) => identityProvider ?? []);
      expect(providers).to.have.length(stated("IDPSSODescriptor"));
      expect(providers.filter(({ certificates }) => certificates.length === 0)).to.deep.equal([]);
      expect(validUntil).to.equal(Date.parse(/validUntil (\S+);/.exec(expected)![1]!) || undefined);

      // The stated count is of elements, and one scope is often written in several roles.
      const written = [
        ...bytesOf(name)
          .toString()
          .matchAll(/<(?:\w+:)?Scope\b[^>]*>([^<]*)/g),
      ];
      expect(written).to.have.length(stated("Scope"));
      const scopes = entities
        .flatMap((one) => [one.identityProvider, one.attributeAuthority])
        .flatMap((role) => role?.scopes ?? []);
      expect(new Set(scopes)).to.deep.equal(new Set(written.map(([, text = ""]) => text.trim())));
    });

    if (!signed) continue;
    it(`refuses ${name} once altered`, async () => {
      const text = bytesOf(name).toString();
      const changes: [RegExp, string][] = [
        [/entityID="/, "$&x"],
        [/<\/[\w:]+>\s*$/, " $&"],
        [/SignatureValue>\s*..../, "SignatureValue>AAAA"],
      ];
      for (const [from, to] of changes) {
        await refusal(() => readMetadata(Buffer.from(text.replace(from, to)), trust), "signature-invalid");
      }
      if (trust.legacy)
        await refusal(() => readMetadata(bytesOf(name), { ...trust, legacy: false }), "algorithm-refused");
    });
  }
});
