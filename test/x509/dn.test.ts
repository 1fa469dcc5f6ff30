import { X509Certificate } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { formatDn, issuerDn, parseDn, subjectDn } from "../../src/x509/dn.js";
import { der, makeCa, oid, seq } from "../support/pki.js";

const canonical = (text: string) => formatDn(parseDn(text));

const SPELLINGS: Record<string, string[]> = {
  "CN=Ada,DC=cern,DC=ch": [
    "/DC=ch/DC=cern/CN=Ada",
    "DC = ch, DC = cern, CN = Ada",
    "cn=Ada, dc=cern; dc=ch\n",
    "subject=DC = ch, DC = cern, CN = Ada",
  ],
  "emailAddress=a\\+b@x": [
    "/Email=a+b@x",
    'E="a+b@x"',
    "EMAILADDRESS=a+b@x",
    "OID.1.2.840.113549.1.9.1=#1605612b624078",
  ],
  "CN=Ada+UID=ada,ST=Ohio": [
    "/ST=Ohio/USERID=ada+CN=Ada",
    "UID=ada + CN=Ada, S=Ohio",
    "ST = Ohio, CN = Ada + UID = ada",
  ],
  "O=North\\, Hill Campus,C=US": [
    "/C=US/O=North, Hill Campus",
    'C = US, O = "North, Hill Campus"',
    "O=North, Hill Campus, C=US",
  ],
  "CN=host/node1.example,O=x": ["/O=x/CN=host/node1.example", "/O=x/CN=host\\/node1.example"],
  "CN=a/CN=b": ["/CN=a\\/CN=b"],
  "CN=José": ["/CN=Jos\\xC3\\xA9", "CN=Jos\\C3\\A9", "CN=#1e08004a006f007300e9", "CN=#14044a6f73e9"],
  'CN=a \\"b\\"': ['CN="a ""b"""', 'CN="a \\"b\\""'],
  "CN=\\20a\\0Ab\\20": ["CN=\\ a\\0ab\\ ", 'CN=" a\nb "'],
  "1.2.3=#020105": ["oid.1.2.3=#020105"],
};

describe("distinguished names", () => {
  for (const [name, spellings] of Object.entries(SPELLINGS)) {
    it(`reads every spelling of ${name}`, () => {
      for (const text of [name, ...spellings]) expect(canonical(text), text).to.equal(name);
    });
  }

  it("names the cause of a refusal", () => {
    const causes = {
      "": /empty/,
      Ada: /expected/,
      "XX=a": /unknown/,
      "/CN=a/XX=b": /unknown/,
      'CN="a': /not closed/,
      "CN=a\\": /backslash/,
      "CN=a,": /comma/,
      "CN=\\ff": /UTF-8/,
      "CN=#1": /hexadecimal/,
      "CN=#0c05": /DER/,
      "2.5.4.03=a": /unknown/,
    };
    for (const [text, cause] of Object.entries(causes)) {
      expect(() => parseDn(text), text)
        .to.throw(cause)
        .with.property("code", "request-invalid");
    }
  });

  it("gets back the very name that it formatted, so no two format alike", () => {
    const piece = fc.oneof(
      fc.constantFrom(...' ,+;"\\/#=\n\0\u00a0\ufeff\u2028', "CN=", "x41", "41"),
      fc.string({ unit: "binary", maxLength: 2 }),
    );
    const value = fc.oneof(
      fc.array(piece).map((pieces) => pieces.join("")),
      fc.constant(Buffer.of(2, 1, 5)),
    );
    const attribute = fc.record({ type: fc.constantFrom("2.5.4.3", "2.5.4.10", "1.2.3"), value });
    const sorted = (dn: ReturnType<typeof parseDn>) =>
      dn.map((set) => set.map((one) => JSON.stringify([one.type, one.value])).sort());
    fc.assert(
      fc.property(
        fc.array(fc.array(attribute, { minLength: 1, maxLength: 2 }), { minLength: 1, maxLength: 3 }),
        (dn) => {
          const text = formatDn(dn);
          expect(text).to.match(/^.+$/).and.equal(text.trim()).and.equal(canonical(text));
          expect(sorted(parseDn(text))).to.deep.equal(sorted(dn));
        },
      ),
      { seed: 1, numRuns: 3000 },
    );
  });

  it("reads a certificate's names, and keeps ill-formed text as bytes", () => {
    const name = seq(der(0x31, seq(oid("2.5.4.3"), der(0x13, Buffer.of(0xff)))));
    const certificate = new X509Certificate(makeCa("CN=Root,C=US").issue(name).certificate);
    expect([formatDn(subjectDn(certificate)), formatDn(issuerDn(certificate))]).to.deep.equal([
      "CN=#1301ff",
      "CN=Root,C=US",
    ]);
  });
});
