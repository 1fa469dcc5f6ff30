import fs from "node:fs";
import { expect } from "chai";
import { DS } from "../../src/wss/algorithms.js";
import { checkDigest, readSignature } from "../../src/wss/signature.js";
import { canonicalize } from "../../src/xml/c14n.js";
import { decodeText } from "../../src/xml/decode.js";
import { parseDocument, parseXml } from "../../src/xml/parse.js";
import { subtree } from "../../src/xml/tree.js";
import { dataPath, withData } from "../support/outside.js";

withData("published canonical forms", "c14n", () => {
  const text = (name: string) => decodeText(fs.readFileSync(dataPath("c14n", name)));
  const named = (xml: string, local: string) => subtree(parseXml(xml)).find((element) => element.local === local)!;

  // We refuse a DOCTYPE. That of 3.1 changes nothing, and that of 3.3 only gives e9 an attribute.
  const withoutDtd = (xml: string) =>
    xml.replace(/<!DOCTYPE doc (SYSTEM "doc.dtd"|\[.*\])>/, "").replace("<e9 ", '<e9 attr="default" ');

  for (const form of ["31_c14n", "31_c14n-comments", "32_c14n", "33_c14n", "36_c14n"]) {
    it(`matches Canonical XML's ${form}`, () => {
      const { nodes } = parseDocument(withoutDtd(text(`c14n-spec/${form.slice(0, 2)}_input.xml`)));
      const method = { exclusive: false, comments: form.endsWith("comments") };
      expect(canonicalize(nodes, method)).to.equal(text(`c14n-spec/${form}.xml`));
    });
  }

  for (const example of ["example2_2_1", "example2_2_2"]) {
    it(`matches Exclusive Canonical XML's ${example}, both ways`, () => {
      const element = named(text(`exc-c14n-spec/${example}.xml`), "elem2");
      const form = (exclusive: boolean) => canonicalize(element, { exclusive, comments: false });
      expect(form(false)).to.equal(text(`exc-c14n-spec/${example}_c14nized.xml`));
      expect(form(true)).to.equal(text("exc-c14n-spec/example2_2_c14nized_exclusive.xml"));
    });
  }

  it("matches merlin's four references and its SignedInfo", () => {
    // We refuse DSA by name, so the signature is read under another one.
    const xml = text("merlin-exc-c14n-one/exc-signature.xml").replace(`${DS}dsa-sha1`, `${DS}rsa-sha1`);
    const signature = readSignature(named(xml, "Signature"), 4);
    const forms = signature.references.map((reference) => checkDigest(signature, reference, named(xml, "Object")));
    forms.push(signature.signedInfo.replace("rsa-sha1", "dsa-sha1"));
    expect(forms).to.deep.equal([0, 1, 2, 3, 4].map((at) => text(`merlin-exc-c14n-one/c14n-${at}.txt`)));
  });
});
