import { execFileSync, spawnSync } from "node:child_process";
import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import fc from "fast-check";
import { METADATA, SAML2 } from "../../src/saml/assertion.js";
import { issueAssertion } from "../../src/saml/issue-assertion.js";
import { readMetadata } from "../../src/saml/read-metadata.js";
import { readSignature, verifyEnveloped } from "../../src/wss/signature.js";
import { parseXml } from "../../src/xml/parse.js";
import { attribute, subtree } from "../../src/xml/tree.js";
import { generateAggregate } from "../../tools/generate-metadata.js";
import { filesIn, once } from "../support/cleanup.js";
import { withPeers } from "../support/outside.js";
import { DS, EXC, makeKey } from "../support/tokens.js";
import { ALL_BOUND, aside, attributes, content, declarations, PREFIXES, seed, strung, WORDS } from "./random-xml.js";

const C14N = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315";
const MORE = "http://www.w3.org/2001/04/xmldsig-more#";
const XENC = "http://www.w3.org/2001/04/xmlenc#";
const DIGESTS = { sha256: `${XENC}sha256`, sha384: `${MORE}sha384`, sha512: `${XENC}sha512` };
const HASHES = ["sha256", "sha384", "sha512"] as const;
const CURVES = ["P-256", "P-384", "P-521"];
const c14n = (tag: string) =>
  fc
    .tuple(
      fc.constantFrom(EXC, `${EXC}WithComments`, C14N, `${C14N}#WithComments`),
      fc.subarray(["#default", "absent", ...PREFIXES]),
    )
    .map(([uri, list]) => {
      const listed = uri.startsWith(EXC) && list.length > 0;
      const inner = listed ? `<InclusiveNamespaces xmlns="${EXC}" PrefixList="${list.join(" ")}"/>` : "";
      return `<ds:${tag} Algorithm="${uri}">${inner}</ds:${tag}>`;
    });

const signing = fc.record({
  key: fc.constantFrom("rsa", "rsa", ...CURVES),
  hash: fc.constantFrom(...HASHES),
  digest: fc.constantFrom(...HASHES),
  method: c14n("CanonicalizationMethod"),
  transform: c14n("Transform"),
  comment: fc.constantFrom("", "<!-- signed too -->"),
});
type Signing = typeof signing extends fc.Arbitrary<infer T> ? T : never;

function template({ key, hash, digest, method, transform, comment }: Signing, uri: string) {
  return `<ds:Signature xmlns:ds="${DS}"><ds:SignedInfo>${comment}${method}
    <ds:SignatureMethod Algorithm="${MORE}${key === "rsa" ? "rsa" : "ecdsa"}-${hash}"/>
    <ds:Reference URI="${uri}">
      <ds:Transforms><ds:Transform Algorithm="${DS}enveloped-signature"/>${transform}</ds:Transforms>
      <ds:DigestMethod Algorithm="${DIGESTS[digest]}"/><ds:DigestValue/>
    </ds:Reference></ds:SignedInfo><ds:SignatureValue/></ds:Signature>`;
}

withPeers("XML Signature, against xmlsec1", ["xmlsec1", "openssl"], () => {
  const rsa = once(() => makeKey("signer"));
  const file = once(() => {
    const curves = CURVES.map((namedCurve) => [
      namedCurve,
      generateKeyPairSync("ec", { namedCurve }).privateKey.export({ type: "pkcs8", format: "pem" }),
    ]);
    return filesIn({ rsa: rsa().key, certificate: rsa().certificate, ...Object.fromEntries(curves) });
  });
  const ids = ["Signed", `${SAML2}:Assertion`, `${METADATA}:EntitiesDescriptor`].flatMap((name) => [
    "--id-attr:ID",
    name,
  ]);

  function xmlsec(args: string[], xml: string | Buffer) {
    fs.writeFileSync(file()("input.xml"), xml);
    return spawnSync("xmlsec1", [...args, ...ids, file()("input.xml")], { encoding: "utf8" });
  }

  /** xmlsec1 rewrites the document, so only its two values are taken: we must read the text as it was written. */
  function signed(xml: string, key: string) {
    const { status, stdout, stderr } = xmlsec(["--sign", "--privkey-pem", file()(key)], xml);
    expect(status, stderr).to.equal(0);
    return xml.replace(/<(ds:\w+Value)\/>/g, (_, tag) => new RegExp(`<${tag}>[^<]+</${tag}>`).exec(stdout)![0]);
  }

  const theyVerify = (xml: string | Buffer) => xmlsec(["--verify", "--pubkey-cert-pem", file()("certificate")], xml);

  function readIn(xml: string) {
    const element = subtree(parseXml(xml)).find(({ local }) => local === "Signature")!;
    return readSignature(element, 1);
  }

  function weVerify(xml: string, key: string) {
    const signature = readIn(xml);
    const target = signature.element.parent!;
    const publicKey = createPublicKey(fs.readFileSync(file()(key)));
    verifyEnveloped(signature, target, attribute(target, "ID"), [{ id: key, publicKey }]);
  }

  it("verifies the random elements that xmlsec1 signs, until they are altered", () => {
    const parts = fc.record({
      outer: declarations,
      values: attributes,
      own: declarations,
      before: content(1),
      after: content(3),
    });
    const place = fc.constantFrom("#it", "#xpointer(id('it'))", "");
    fc.assert(
      fc.property(signing, place, parts, (how, uri, { outer, values, own, before, after }) => {
        const inner = `ID="it">${before}${template(how, uri)}${after}</Signed>`;
        const document = uri
          ? `<Envelope${ALL_BOUND} xml:space="preserve"><a:Header${outer}${values}><Signed${own} ${inner}</a:Header></Envelope>`
          : `<Signed${ALL_BOUND}${values} ${inner}`;
        const xml = signed(document, how.key);
        weVerify(xml, how.key);
        expect(() => weVerify(xml.replace("</Signed>", "x$&"), how.key)).to.throw("changed after");
      }),
      { seed, numRuns: 50 },
    );
  });

  it("verifies, as a stream, the random metadata that xmlsec1 signs", () => {
    const trust = { certificates: [rsa().certificate], legacy: false, now: 0, skewMs: 0 };
    const place = fc.constantFrom("#it", "", "#xpointer(/)");
    fc.assert(
      fc.property(signing, place, aside, content(3), aside, (how, uri, before, inner, after) => {
        const root = `<EntitiesDescriptor xmlns="${METADATA}"${ALL_BOUND} ID="it">`;
        const signature = template({ ...how, key: "rsa" }, uri);
        const xml = signed(`${before}\r\n${root}${signature}${inner}</EntitiesDescriptor>\r\n${after}`, "rsa");
        expect(readMetadata(Buffer.from(xml), trust).signer?.keyId).to.be.a("string");
      }),
      { seed, numRuns: 20 },
    );
  });

  // xmlsec1 has RSA-PSS only from 1.3, so it makes the digest and OpenSSL the signature.
  for (const hash of HASHES) {
    it(`verifies RSA-PSS with ${hash} from OpenSSL`, () => {
      const [how] = fc.sample(signing, { seed, numRuns: 1 });
      const xml = signed(`<Signed ID="it">${template({ ...how!, key: "rsa", hash }, "#it")}</Signed>`, "rsa").replace(
        `${MORE}rsa-${hash}`,
        `http://www.w3.org/2007/05/xmldsig-more#${hash}-rsa-MGF1`,
      );
      const signedWith = (...options: string[]) => {
        const args = ["dgst", `-${hash}`, "-sign", file()("rsa"), ...options.flatMap((option) => ["-sigopt", option])];
        const value = execFileSync("openssl", args, { input: readIn(xml).signedInfo }).toString("base64");
        return xml.replace(/(?<=<ds:SignatureValue>)[^<]+/, value);
      };
      weVerify(signedWith("rsa_padding_mode:pss", "rsa_pss_saltlen:digest"), "rsa");
      expect(() => weVerify(signedWith("rsa_padding_mode:pkcs1"), "rsa")).to.throw("not made by any key");
    });
  }

  it("issues assertions with random text that xmlsec1 verifies, until they are altered", () => {
    const words = strung([...WORDS, "\u2029", "<", ">", "&", '"', "]]>", "&#13;", "<!--", "$&"], 1);
    const key = { privateKey: createPrivateKey(rsa().key), certificate: rsa().certificate };
    fc.assert(
      fc.property(
        words,
        words,
        words,
        words,
        fc.array(words, { maxLength: 3 }),
        (issuer, value, qualifier, name, values) => {
          const times = { notBefore: 0, notOnOrAfter: 1000 };
          const claims = {
            issuer,
            subject: { value, qualifier },
            audience: "urn:a",
            attributes: new Map([[name, values]]),
          };
          const xml = issueAssertion({ ...claims, ...times }, key).markup.text;
          const { status, stderr } = theyVerify(xml);
          expect(status, stderr).to.equal(0);
          weVerify(xml, "rsa");
          expect(theyVerify(xml.replace("</saml:NameID>", "x$&")).status).to.equal(1);
        },
      ),
      { seed, numRuns: 12 },
    );
  });

  it("generates an aggregate that xmlsec1 verifies", async () => {
    const { status, stderr } = theyVerify(await generateAggregate(2, rsa()));
    expect(status, stderr).to.equal(0);
  });
});
