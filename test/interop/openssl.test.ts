import { X509Certificate } from "node:crypto";
import fs from "node:fs";
import { expect } from "chai";
import { Authorities } from "../../src/x509/chain.js";
import { readCrls } from "../../src/x509/crl.js";
import { formatDn, parseDn, subjectDn } from "../../src/x509/dn.js";
import { PassphraseNeeded, readKeyPair } from "../../src/x509/key-pair.js";
import { filesIn } from "../support/cleanup.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";

function workspace(files: Record<string, string> = {}) {
  const at = filesIn(files);
  const tool =
    (program: string) =>
    async (words: string, ...more: string[]) => {
      const result = await run(program, [...words.split(" "), ...more], { cwd: at() });
      expect(result.ok, result.stderr + result.stdout).to.equal(true);
      return result.stdout;
    };
  return { openssl: tool("openssl"), keytool: tool("keytool"), read: (name: string) => fs.readFileSync(at(name)) };
}

const EC = "-newkey ec -pkeyopt ec_paramgen_curve:P-256";
const CONFIG = `[ca]
default_ca = main
[main]
database = index
default_md = sha384
default_crl_days = 1
`;

withPeers("X.509 with openssl and keytool", ["openssl", "keytool"], () => {
  it("reads a name however they print it", async () => {
    const { openssl, keytool, read } = workspace();
    const subject =
      '/DC=org/ST=Ohio/O=North, Hill Campus/OU=a "b" \\+ c/CN=José+UID=j/CN=host\\/node1.example/emailAddress=j@x';
    await openssl(`req -x509 ${EC} -nodes -keyout key -out cert -utf8 -multivalue-rdn -subj`, subject);
    const printed = [subject];
    for (const form of ["compat", "RFC2253", "oneline", "oneline,-esc_msb", "RFC2253,oid,dump_all"]) {
      printed.push(await openssl(`x509 -in cert -noout -subject -nameopt ${form}`));
    }
    const java = await keytool(
      "-J-Dfile.encoding=UTF-8 -J-Dstdout.encoding=UTF-8 -J-Duser.language=en -printcert -file cert",
    );
    printed.push(/^Owner: (.*)/m.exec(java)?.[1] ?? "");
    const expected = formatDn(subjectDn(new X509Certificate(read("cert"))));
    for (const text of printed) expect(formatDn(parseDn(text)), text).to.equal(expected);
  });

  for (const [kind, newKey, signing] of [
    ["ECDSA", EC, ""],
    ["RSA", "-newkey rsa:2048", ""],
    ["RSA-PSS", "-newkey rsa:2048", " -sigopt rsa_padding_mode:pss"],
    ["a key for RSA-PSS only", "-newkey rsa-pss -pkeyopt rsa_keygen_bits:2048", ""],
  ]) {
    it(`checks a chain and CRLs made with ${kind}`, async () => {
      const { openssl, read } = workspace({ config: CONFIG, index: "" });
      await openssl(`req -x509 ${newKey} -nodes -keyout ca.key -out ca -subj /CN=Root${signing}`);
      await openssl(`req ${EC} -nodes -keyout key -out csr -subj /CN=Ada`);
      await openssl(`x509 -req -in csr -CA ca -CAkey ca.key -out cert${signing}`);
      const ca = `ca -config config -cert ca -keyfile ca.key${signing}`;
      const check = (crls: string[]) =>
        new Authorities([read("ca").toString()], crls).check(new X509Certificate(read("cert")), [], {
          now: Date.now(),
          skewMs: 5000,
        });
      expect(check([await openssl(`${ca} -gencrl`)])).to.deep.equal({ weakness: undefined });
      await openssl(`${ca} -revoke cert -crl_reason keyCompromise`);
      await openssl(`${ca} -gencrl -out crl`);
      await openssl("crl -in crl -outform DER -out crl.der");
      expect(() => check(readCrls(read("crl.der")).map(({ pem }) => pem))).to.throw(/is revoked/);
    });
  }

  it("has openssl accept what the tests' CA makes", async () => {
    const root = makeCa("Root");
    const sub = root.subordinate("Sub");
    const { openssl } = workspace({
      root: root.certificate,
      sub: sub.certificate,
      cert: sub.issue("CN=Ada").certificate,
      crls: root.crl() + sub.crl(),
    });
    await openssl("verify -purpose sslclient -CAfile root -untrusted sub -CRLfile crls -crl_check_all cert");
  });

  for (const keyType of ["ec", "rsa"] as const) {
    it(`opens openssl's PKCS#12 with an ${keyType} key`, async () => {
      const root = makeCa("Root");
      const { certificate, key } = root.issue("CN=Ada", { keyType });
      const { openssl, read } = workspace({ root: root.certificate, cert: certificate, key });
      for (const flags of ["", " -legacy", " -macalg sha512", " -nomac", " -legacy -keypbe PBE-SHA1-RC2-128"]) {
        for (const password of ["", "secret", "pässwörd€𝒳"]) {
          await openssl(`pkcs12 -export -in cert -inkey key -certfile root -out p12${flags} -passout pass:${password}`);
          expect(readKeyPair([read("p12")], password || undefined), flags + password).to.deep.equal({
            certificates: [certificate, root.certificate],
            key,
          });
          if (!password) continue;
          expect(() => readKeyPair([read("p12")])).to.throw(PassphraseNeeded);
          expect(() => readKeyPair([read("p12")], "wrong")).to.throw(/passphrase is wrong/);
        }
      }
    });

    it(`opens keytool's PKCS#12 with an ${keyType} key`, async () => {
      for (const flags of ["", " -J-Dkeystore.pkcs12.legacy"]) {
        const { keytool, read } = workspace();
        await keytool(
          `-genkeypair -keyalg ${keyType} -dname CN=Ada -storetype PKCS12 -keystore p12 -storepass secret${flags}`,
        );
        const { certificates } = readKeyPair([read("p12")], "secret");
        expect(certificates.map((pem) => new X509Certificate(pem).subject)).to.deep.equal(["CN=Ada"]);
      }
    });
  }
});
