// A key and certificates that are the same in every run, so that a saved input can be replayed. They protect nothing.
import { checkPrimeSync, createHash, createPrivateKey, createPublicKey, sign, X509Certificate } from "node:crypto";
import forge from "node-forge";
import { der, encodeName, extension, oid, seq } from "../../support/pki.js";

export const CLOCK = { now: Date.UTC(2030, 0, 1), skewMs: 0 };

function prime(label: string): forge.jsbn.BigInteger {
  let candidate = BigInt(`0x${createHash("shake256", { outputLength: 128 }).update(label).digest("hex")}`);
  for (candidate |= (3n << 1022n) | 1n; !checkPrimeSync(candidate);) candidate += 2n;
  return new forge.jsbn.BigInteger(candidate.toString(16), 16);
}

const [p, q, e] = [prime("p"), prime("q"), new forge.jsbn.BigInteger("65537")];
const [p1, q1] = [p.subtract(forge.jsbn.BigInteger.ONE), q.subtract(forge.jsbn.BigInteger.ONE)];
const d = e.modInverse(p1.multiply(q1));
export const forgeKey = forge.pki.rsa.setPrivateKey(p.multiply(q), e, d, p, q, d.mod(p1), d.mod(q1), q.modInverse(p));
export const privateKey = createPrivateKey(forge.pki.privateKeyToPem(forgeKey));

export const int = (value: number) => der(2, Buffer.of(value));
export const TRUE = der(1, Buffer.of(0xff));
export const ALGORITHM = seq(oid("1.2.840.113549.1.1.11"), der(5));
export const [FROM, UNTIL] = [der(0x17, Buffer.from("200101000000Z")), der(0x18, Buffer.from("20600101000000Z"))];
export const CA_NAME = encodeName("CN=Root,O=Grid");

export function signedDer(...fields: Buffer[]): Buffer {
  return seq(seq(...fields), ALGORITHM, der(3, Buffer.of(0), sign("sha256", seq(...fields), privateKey)));
}

export function certify(serial: number, subject: Buffer, ...extensions: Buffer[]): X509Certificate {
  const key = createPublicKey(privateKey).export({ type: "spki", format: "der" });
  const fields = [ALGORITHM, CA_NAME, seq(FROM, UNTIL), subject, key, der(0xa3, seq(...extensions))];
  return new X509Certificate(signedDer(der(0xa0, int(2)), int(serial), ...fields));
}

export const IS_CA = extension("2.5.29.19", seq(TRUE, int(3)), true);
export const POINT = der(0xa0, der(0xa0, der(0x86, Buffer.from("urn:example:crl"))));
export const ca = certify(
  1,
  CA_NAME,
  IS_CA,
  extension("2.5.29.30", seq(der(0xa0, seq(der(0xa4, encodeName("O=Grid")))))),
);
export const leaf = certify(
  2,
  encodeName("CN=Ada+UID=ada,O=Grid"),
  extension("2.5.29.14", der(4, Buffer.from("key"))),
  extension("2.5.29.15", der(3, Buffer.of(7, 0x80)), true),
  extension("2.5.29.17", seq(der(0xa4, encodeName("CN=A,O=Grid")), der(0x82, Buffer.from("north.example")))),
  extension("2.5.29.31", seq(seq(POINT))),
  extension("2.5.29.37", seq(oid("1.3.6.1.5.5.7.3.2"))),
);
export const signingKey = { privateKey, certificate: leaf.toString() };
