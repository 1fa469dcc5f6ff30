import path from "node:path";
import { expect } from "chai";
import { fetchVoTrust, verifyCall } from "../../src/client/index.js";
import { filesIn } from "../support/cleanup.js";
import { envelope, SEARCH, SOAP12, wsa } from "../support/http.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { makeVo, replyCertificate, type TestVo } from "../support/vo.js";

const JARS = ["wss4j", "xmlsec", "commons-logging", "slf4j-api", "slf4j-nop"].map(
  (name) => `/usr/share/java/${name}.jar`,
);
const CY = "CN=Cy,O=Grid";

/** By WSS4J's name for each: what shows in the message, and whether the certificate comes along. */
const KEY_NAMES = [
  { name: "BST_DIRECT_REFERENCE", shows: "#X509v3", brought: true },
  { name: "PKI_PATH", shows: "#X509PKIPathv1", brought: true },
  { name: "X509_KEY_IDENTIFIER", shows: "<wsse:KeyIdentifier", brought: true },
  { name: "ISSUER_SERIAL", shows: "X509IssuerSerial", brought: false },
  { name: "THUMBPRINT_IDENTIFIER", shows: "#ThumbprintSHA1", brought: false },
  { name: "SKI_KEY_IDENTIFIER", shows: "#X509SubjectKeyIdentifier", brought: false },
];
const CASES = KEY_NAMES.flatMap((key) =>
  ["256", "512", "256,str"].map((how) => ({ ...key, form: `${key.name},${how}` })),
);

async function wss4j(files: Record<string, string>, args: string[]) {
  const program = ["-cp", JARS.join(":"), path.join(import.meta.dirname, "Wss4j.java")];
  const { ok, stdout, stderr } = await run("java", [...program, ...args], { cwd: filesIn(files)() });
  expect(ok, stderr).to.equal(true);
  return stdout.trimEnd().split("\n");
}

withPeers("WS-Security, against WSS4J", ["javac", ...JARS], () => {
  describe("as an X.509 caller", () => {
    let knowing: TestVo;
    let unknowing: TestVo;
    let messages: string[];

    before(async () => {
      const ca = makeCa("CN=Grid CA,O=North\\, Hill,DC=example");
      const { key, certificate } = ca.issue(CY, { keyType: "rsa" });
      async function trusting(knownCertificates: string[]) {
        const t = await makeVo();
        const issuer = { entityId: "urn:example:ca", authorities: [ca.certificate], knownCertificates };
        await t.operator.invoke("TrustIssuer", { vo: t.vo, ...issuer });
        await t.operator.invoke("AddMember", { vo: t.vo, id: CY, roles: ["external"] });
        return t;
      }
      knowing = await trusting([certificate]);
      unknowing = await trusting([]);
      const files = { key, chain: certificate + ca.certificate, envelope: envelope("") };
      const lines = await wss4j(files, ["sign", "key", "chain", "envelope", ...CASES.map(({ form }) => form)]);
      messages = lines.map((line) => Buffer.from(line, "base64").toString());
    });

    for (const [index, { form, shows, brought }] of CASES.entries()) {
      it(`is permitted once with ${form}, and never when altered`, async () => {
        const message = messages[index]!;
        expect(message).to.include(shows);
        expect(message.includes("#STR-Transform")).to.equal(form.endsWith("str"));
        if (!brought) await unknowing.refuses("key-unavailable", message);
        const t = brought ? unknowing : knowing;
        await t.refuses("signature-invalid", message.replace("winter", "summer"));
        await t.refuses("signature-invalid", message.replace(/(?<=<wsu:Expires>)\d{4}/, "2999"));
        await t.permits(message);
        const trust = await fetchVoTrust(`${t.audience}/saml/metadata`);
        expect(verifyCall(t.provider.last().text, { ...trust, audience: t.provider.url }).id).to.equal(CY);
        await t.refuses("replayed", message);
      });
    }
  });

  it("verifies signed replies by the certificate in the VO's metadata, until they are altered", async () => {
    const [t, other] = [await makeVo(), await makeVo()];
    for (const { operator, vo } of [t, other])
      await operator.invoke("RegisterService", { vo, name: "search", signReplies: true });
    const headers = wsa("Action", "urn:example:books:Search") + wsa("MessageID", "urn:example:1");
    const { text: plain } = await t.permits(envelope(t.ada()));
    const { text: addressed } = await t.permits(envelope(t.ada(), SEARCH, { version: SOAP12, headers }), {
      "content-type": "application/soap+xml",
    });
    const { text: foreign } = await other.permits(envelope(other.ada()));
    const replies = { plain, addressed, altered: plain.replace("answered", "declined"), foreign };
    const certificate = await replyCertificate(t);
    const args = ["verify", "certificate", ...Object.keys(replies)];
    expect(await wss4j({ certificate, ...replies }, args)).to.deep.equal([
      "covers Body Timestamp",
      "covers Action Body RelatesTo Timestamp",
      "refused: FailedCheck",
      "refused: FailedAuthentication",
    ]);
  });
});
