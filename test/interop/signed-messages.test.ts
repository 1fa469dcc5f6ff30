import { createPrivateKey } from "node:crypto";
import { expect } from "chai";
import fc from "fast-check";
import { DEFAULT_LIMITS } from "../../src/limits.js";
import { signMessage } from "../../src/wss/sign-message.js";
import { toPem } from "../../src/x509/pem.js";
import { filesIn } from "../support/cleanup.js";
import { envelope, SOAP11, SOAP12, WSA, wsa, WSU } from "../support/http.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { DS, makeKey, SAML } from "../support/tokens.js";
import { makeVo } from "../support/vo.js";
import { ALL_BOUND, attributes, content, declarations, seed } from "./random-xml.js";

const XENC = "http://www.w3.org/2001/04/xmlenc#";
const IDS = [`${SOAP11}:Body`, `${SOAP12}:Body`, `${WSU}:Timestamp`, `${WSA}:Action`].flatMap((name) => [
  "--id-attr:Id",
  name,
]);

withPeers("Messages, against xmlsec1", ["xmlsec1"], () => {
  for (const keyType of ["rsa", "ec"] as const) {
    it(`signs random Bodies with an ${keyType} key so that xmlsec1 verifies them, until they are altered`, async () => {
      const { key, certificate } = makeCa("Root").issue("CN=Signer", { keyType });
      const verify = (message: string) => {
        const at = filesIn({ certificate, message });
        return run("xmlsec1", ["--verify", "--pubkey-cert-pem", at("certificate"), ...IDS, at("message")]);
      };
      const parts = fc.record({
        version: fc.constantFrom(SOAP11, SOAP12),
        headers: fc.constantFrom("", wsa("Action", "urn:example:act")),
        outer: declarations,
        values: attributes,
        // SOAP allows no processing instructions.
        inner: content(3).map((text) => text.replace(/<\?note[^>]*>/g, "")),
      });
      const property = fc.asyncProperty(parts, async ({ version, headers, outer, values, inner }) => {
        const plain = envelope("", `<Call${values}>${inner}</Call>`, { version, headers })
          .replace("<soap:Envelope", `$&${ALL_BOUND}`)
          .replace("<soap:Body", `$&${outer}`);
        const signed = await signMessage(plain, { privateKey: createPrivateKey(key), certificate }, DEFAULT_LIMITS);
        const { ok, stderr } = await verify(signed);
        expect(ok, stderr).to.equal(true);
        expect(stderr).to.include(`References (ok/all): ${headers ? "3/3" : "2/2"}`);
        expect((await verify(signed.replace("</Call>", "x$&"))).stderr).to.match(/^FAIL$/m);
      });
      await fc.assert(property, { seed, numRuns: 20 });
    });
  }

  for (const bits of [128, 256]) {
    it(`takes an assertion that xmlsec1 encrypts with AES-${bits}-GCM, to the key in the VO's metadata only`, async () => {
      const t = await makeVo();
      const template = `<EncryptedData xmlns="${XENC}" Type="${XENC}Element">
        <EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes${bits}-gcm"/>
        <KeyInfo xmlns="${DS}"><EncryptedKey xmlns="${XENC}">
          <EncryptionMethod Algorithm="${XENC}rsa-oaep-mgf1p"/><CipherData><CipherValue/></CipherData>
        </EncryptedKey></KeyInfo>
        <CipherData><CipherValue/></CipherData>
      </EncryptedData>`;
      async function encryptedTo(certificate: string) {
        const token = `<EncryptedAssertion xmlns="${SAML}">${t.ada()}</EncryptedAssertion>`;
        const at = filesIn({ certificate, template, token });
        const options = `--pubkey-cert-pem certificate --session-key aes-${bits} --xml-data token --node-xpath /*/*`;
        const { ok, stdout, stderr } = await run("xmlsec1", ["--encrypt", ...options.split(" "), "template"], {
          cwd: at(),
        });
        expect(ok, stderr).to.equal(true);
        expect(stdout).not.to.include("NameID");
        return envelope(stdout.replace(/^<\?xml.*?\?>/, ""));
      }
      const metadata = await (await fetch(`${t.audience}/saml/metadata`)).text();
      const [, published] = /use="encryption".*?<ds:X509Certificate>(.*?)</s.exec(metadata)!;
      await t.permits(await encryptedTo(toPem("CERTIFICATE", Buffer.from(published!, "base64"))));
      await t.refuses("token-undecryptable", await encryptedTo(makeKey("stranger").certificate));
    });
  }
});
