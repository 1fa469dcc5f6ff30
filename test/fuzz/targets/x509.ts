import assert from "node:assert/strict";
import forge from "node-forge";
import { Transports } from "../../../src/http/transport.js";
import { isHeldBy, readAttributeCertificate } from "../../../src/x509/attribute-certificate.js";
import { keyWeakness, readCertificates, verificationKey } from "../../../src/x509/certificate.js";
import { Authorities } from "../../../src/x509/chain.js";
import { readCrls } from "../../../src/x509/crl.js";
import { Der } from "../../../src/x509/der.js";
import { foldedDn, formatDn, parseDn, readDn } from "../../../src/x509/dn.js";
import { fieldsOf } from "../../../src/x509/fields.js";
import { readPkiPath, serialNumberOf, subjectKeyIdentifier } from "../../../src/x509/identifiers.js";
import { issueAttributeCertificate } from "../../../src/x509/issue-attribute-certificate.js";
import { readKeyPair } from "../../../src/x509/key-pair.js";
import { pemBlocks, toPem } from "../../../src/x509/pem.js";
import { der, encodeName, extension, oid, seq } from "../../support/pki.js";
import { KIB, MIB, type Target } from "../target.js";
import {
  ALGORITHM,
  ca,
  CA_NAME,
  certify,
  CLOCK,
  forgeKey,
  FROM,
  int,
  IS_CA,
  leaf,
  POINT,
  privateKey,
  signedDer,
  signingKey,
  UNTIL,
} from "./keys.js";
import { surely } from "./properties.js";

const CRL = signedDer(
  int(1),
  ALGORITHM,
  CA_NAME,
  FROM,
  UNTIL,
  seq(seq(int(9), FROM, seq(extension("2.5.29.21", der(10, Buffer.of(1))))), seq(int(8), FROM)),
  der(0xa0, seq(extension("2.5.29.28", seq(POINT, der(0x81, Buffer.of(0xff))), true))),
);
const authorities = new Authorities([ca.toString()], [toPem("X509 CRL", CRL)]);

const GRANT = issueAttributeCertificate(
  {
    serial: "ab",
    holder: { dn: "CN=Ada,O=Grid", uri: "urn:ada" },
    notBefore: 0,
    notAfter: CLOCK.now,
    roles: ["urn:a", "urn:b"],
  },
  signingKey,
);
const TARGETED = signedDer(
  int(1),
  seq(der(0xa0, seq(der(0xa4, CA_NAME)), int(2))),
  der(0xa0, seq(der(0xa4, CA_NAME))),
  ALGORITHM,
  int(7),
  seq(UNTIL, UNTIL),
  seq(seq(oid("2.5.4.72"), der(0x31, seq(der(0xa1, der(0x86, Buffer.from("urn:a"))))))),
  seq(
    extension("2.5.29.55", seq(seq(der(0xa0, der(0x86, Buffer.from("urn:vo"))))), true),
    extension("2.5.29.56", der(5)),
  ),
);
const claimsOf = (input: Buffer | string) => JSON.stringify(readAttributeCertificate(input));
const GRANTED = [GRANT, TARGETED].map(claimsOf);

const bytesOf = (tree: forge.asn1.Asn1) => Buffer.from(forge.asn1.toDer(tree).getBytes(), "latin1");
// Without a MAC, a changed file is still decrypted.
const pkcs12 = (algorithm: "aes128" | "3des", useMac: boolean) =>
  bytesOf(
    forge.pkcs12.toPkcs12Asn1(forgeKey, forge.pki.certificateFromPem(leaf.toString()), "secret", {
      algorithm,
      useMac,
      count: 2,
    }),
  );
const lockedKey = (iterations: string) =>
  seq(
    seq(oid("1.2.840.113549.1.12.1.3"), seq(der(4, Buffer.alloc(8)), der(2, Buffer.from(iterations, "hex")))),
    der(4, Buffer.alloc(64)),
  );
const LOCK = { cipher: "aes-128-cbc", passphrase: "secret" };
const KEY_PEM = privateKey.export({ type: "pkcs8", format: "pem" }).toString();

function roundTrip(id: string): void {
  // Escapes can take a name over the limit on its length.
  if (id && id.length <= 16 * KIB)
    assert.equal(
      surely("Reading an id", () => formatDn(parseDn(id))),
      id,
    );
}

const names = (count: number, wrap: (name: Buffer) => Buffer, text: string) =>
  Buffer.concat(Array<Buffer>(count).fill(wrap(der(0xa4, encodeName(text)))));

export const X509_TARGETS: Record<string, Target> = {
  dn: {
    syntax: "text",
    seeds: [
      "CN=Ada\\, Countess+UID=ada,OU=\\C3\\A9\\ ,1.2.3=#0c0161,DC=example",
      "/DC=org/O=A\\/B/CN=Ada \\xC3\\xA9/emailAddress=a@north.example",
      'subject=C = GB, O = "A, ""B""", CN = Ada',
      "OID.2.5.4.3=#020101; E=a@north.example",
    ],
    maxBytes: 16 * KIB,
    read: (input) => roundTrip(formatDn(parseDn(input.toString()))),
  },
  "der-name": {
    syntax: "der",
    seeds: [
      encodeName("CN=Ada+UID=é,O=Grid"),
      seq(...[0x13, 0x14, 0x1c, 0x1e].map((tag) => der(0x31, seq(oid("2.5.4.3"), der(tag, Buffer.of(0, 0, 0, 65)))))),
    ],
    maxBytes: 256 * KIB,
    read(input) {
      const name = readDn(Der.read(input));
      foldedDn(name);
      roundTrip(formatDn(name));
    },
  },
  certificate: {
    syntax: "der",
    seeds: [leaf.raw, leaf.toString()],
    maxBytes: 256 * KIB,
    read(input) {
      const certificate = readCertificates(input)[0]!;
      keyWeakness(verificationKey(certificate).publicKey);
      serialNumberOf(certificate);
      subjectKeyIdentifier(certificate);
      if (authorities.check(certificate, [], CLOCK))
        assert.deepEqual(fieldsOf(certificate).subject?.bytes, fieldsOf(leaf).subject?.bytes);
    },
  },
  // A VO's manager chooses the authorities, and so can sign anything.
  "certificate-path": {
    syntax: "der",
    seeds: [seq(ca.raw, leaf.raw)],
    maxBytes: 256 * KIB,
    pumped: [
      () =>
        seq(
          certify(1, CA_NAME, IS_CA, extension("2.5.29.30", seq(der(0xa1, names(6000, seq, "O=x"))))).raw,
          certify(2, encodeName("CN=Ada"), extension("2.5.29.17", seq(names(6000, (name) => name, "O=y")))).raw,
        ),
    ],
    read(input) {
      const [first, ...others] = readPkiPath(input);
      return new Authorities([(others.at(-1) ?? ca).toString()], []).check(first!, others, CLOCK) !== undefined;
    },
  },
  "certificate-header": {
    syntax: "text",
    seeds: [encodeURIComponent(leaf.toString()), `:${leaf.raw.toString("base64")}:`],
    maxBytes: 16 * KIB,
    read(input) {
      const value = input.toString("latin1");
      const request = {
        socket: { remoteAddress: "127.0.0.1" },
        headers: { certificate: value, "x-forwarded-proto": value },
      };
      return new Transports({ proxies: ["127.0.0.1"], clientCertHeader: "certificate" } as never)
        .of(request as never)
        .tlsChain();
    },
  },
  crl: {
    syntax: "der",
    seeds: [CRL, toPem("X509 CRL", CRL)],
    maxBytes: 8 * MIB,
    read(input) {
      for (const crl of readCrls(input)) {
        assert.equal(surely("Reading the stored form", () => readCrls(crl.pem))[0]?.thisUpdate, crl.thisUpdate);
        if (crl.isSignedBy(ca.publicKey)) assert(crl.lists(Der.read(int(9))) && crl.lists(Der.read(int(8))));
      }
    },
  },
  "attribute-certificate": {
    syntax: "der",
    seeds: [GRANT, Buffer.from(pemBlocks(GRANT)[0]!.body, "base64"), TARGETED],
    maxBytes: 64 * KIB,
    read(input) {
      const read = readAttributeCertificate(input);
      isHeldBy(read, leaf);
      if (read.isSignedBy(leaf) || read.isSignedBy(ca)) assert(GRANTED.includes(claimsOf(input)));
    },
  },
  pem: {
    syntax: "text",
    seeds: [
      `Bag Attributes\n${leaf}${KEY_PEM}${ca}`,
      Buffer.from(`\ufeff${KEY_PEM}${leaf}`.replaceAll("\n", "\r\n"), "utf16le"),
      `${leaf}${privateKey.export({ type: "pkcs1", format: "pem", ...LOCK })}`,
    ],
    maxBytes: 256 * KIB,
    pumped: [() => toPem("ENCRYPTED PRIVATE KEY", lockedKey("7fffffff"))],
    read: (input) => readKeyPair([input], "secret"),
  },
  pkcs12: {
    syntax: "der",
    seeds: [
      pkcs12("aes128", false),
      pkcs12("3des", false),
      pkcs12("aes128", true),
      privateKey.export({ type: "pkcs8", format: "der", ...LOCK }),
    ],
    maxBytes: 256 * KIB,
    pumped: [() => lockedKey("7fffffff")],
    read: (input) => readKeyPair([input, leaf.raw], "secret"),
  },
};
