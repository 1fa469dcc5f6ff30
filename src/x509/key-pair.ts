import { createPrivateKey, type KeyObject, type PrivateKeyInput, type X509Certificate } from "node:crypto";
import { readCertificates } from "./certificate.js";
import { type Der, invalid, TAG } from "./der.js";
import { foldedDn, issuerDn, subjectDn } from "./dn.js";
import { pemBlocks } from "./pem.js";
import { readBer, readPkcs12 } from "./pkcs12.js";
import { checkIterations } from "./pkcs12-password.js";

export interface KeyPair {
  /** PEM: the key's own certificate, then its issuers in order. */
  certificates: string[];
  /** Unencrypted PKCS#8 PEM. */
  key: string;
}

export class PassphraseNeeded extends Error {
  override readonly name = "PassphraseNeeded";

  constructor(message = "The private key is protected by a passphrase.") {
    super(message);
  }
}

interface Found {
  readonly certificates?: X509Certificate[];
  readonly keys?: KeyObject[];
}

/** An empty passphrase is tried too: it is what "no password" means to most tools. */
function unlock<T>(passphrase: string | undefined, open: (passphrase: string) => T | undefined): T {
  const opened = (passphrase ? open(passphrase) : undefined) ?? open("");
  if (opened !== undefined) return opened;
  if (passphrase === undefined) throw new PassphraseNeeded();
  throw invalid("The passphrase is wrong, or the file is damaged or uses an obsolete cipher.");
}

function tryKey(input: PrivateKeyInput): KeyObject | undefined {
  try {
    return createPrivateKey(input);
  } catch {
    return undefined;
  }
}

function plainKey(key: string | Buffer): KeyObject {
  const format = typeof key === "string" ? "pem" : "der";
  for (const type of ["pkcs8", "pkcs1", "sec1"] as const) {
    const read = tryKey({ key, format, type });
    if (read) return read;
  }
  throw invalid("The private key is damaged, or is not in PKCS#8, PKCS#1 or SEC 1 form.");
}

/** `pkcs8` is the key's DER, unless it is in OpenSSL's older form, which has no count of iterations. */
function encryptedKey(key: string | Buffer, given: string | undefined, pkcs8?: Buffer): KeyObject {
  if (pkcs8) {
    const [algorithm] = readBer(pkcs8)?.children() ?? [];
    if (!algorithm) throw invalid("The encrypted private key is damaged.");
    checkIterations(algorithm);
  }
  const format = typeof key === "string" ? "pem" : "der";
  return unlock(given, (passphrase) => tryKey({ key, format, type: "pkcs8", passphrase }));
}

function certificatesIn(der: Buffer): X509Certificate[] {
  return readCertificates(der.toString("base64"));
}

function fromDer(file: Buffer, root: Der, passphrase: string | undefined): Found {
  const [first, second] = root.children();
  if (first?.tag === TAG.sequence) {
    return second?.tag === TAG.octets
      ? { keys: [encryptedKey(file, passphrase, file)] }
      : { certificates: certificatesIn(file) };
  }
  // Keys are of version 0 or 1, and PKCS#12 of version 3.
  if (first?.body[0] !== 3) return { keys: [plainKey(file)] };
  const { certificates, keys } = unlock(passphrase, (candidate) => readPkcs12(root, candidate));
  return { certificates: certificates.flatMap(certificatesIn), keys: keys.map(plainKey) };
}

function readFile(file: Buffer, passphrase: string | undefined): Found[] {
  const root = readBer(file);
  if (root) return [fromDer(file, root, passphrase)];
  const blocks = pemBlocks(file);
  if (blocks.length === 0) throw invalid("A file is not a certificate or key in PEM, DER or PKCS#12.");
  return blocks.map(({ label, text, body }) => {
    if (label === "CERTIFICATE") return { certificates: readCertificates(text) };
    if (!label.endsWith("PRIVATE KEY")) return {};
    const key = text.replace(/^[ \t]+|\r/gm, "");
    if (label.startsWith("ENCRYPTED")) return { keys: [encryptedKey(key, passphrase, Buffer.from(body, "base64"))] };
    return { keys: [key.includes("4,ENCRYPTED") ? encryptedKey(key, passphrase) : plainKey(key)] };
  });
}

function chainFrom(own: X509Certificate, certificates: readonly X509Certificate[]): X509Certificate[] {
  const chain = [own];
  for (const last of chain) {
    const issuerName = foldedDn(issuerDn(last));
    const issued = (issuer: X509Certificate): boolean =>
      foldedDn(subjectDn(issuer)) === issuerName && last.verify(issuer.publicKey);
    if (issued(last)) break;
    const issuer = certificates.find((other) => chain.every(({ raw }) => !raw.equals(other.raw)) && issued(other));
    if (issuer) chain.push(issuer);
  }
  return chain;
}

/** The one private key in these files, with its certificate and as much of its chain as they hold. */
export function readKeyPair(files: readonly Buffer[], passphrase?: string): KeyPair {
  const found = files.flatMap((file) => readFile(file, passphrase));
  const keys = found.flatMap((part) => part.keys ?? []);
  // A renewed certificate is often kept beside the old one.
  const certificates = found
    .flatMap((part) => part.certificates ?? [])
    .sort((a, b) => Date.parse(b.validTo) - Date.parse(a.validTo));
  if (keys.length === 0) throw invalid("No private key was given.");
  if (certificates.length === 0) throw invalid("No certificate was given with the private key.");

  const [pair, ...others] = keys.flatMap((key) => {
    const own = certificates.find((certificate) => certificate.checkPrivateKey(key));
    return own ? [{ key, own }] : [];
  });
  if (!pair) throw invalid("The private key matches none of the certificates.");
  if (others.some(({ own }) => own !== pair.own)) throw invalid("There are several key pairs. Give only one.");
  return {
    certificates: chainFrom(pair.own, certificates).map((certificate) => certificate.toString()),
    key: pair.key.export({ type: "pkcs8", format: "pem" }).toString(),
  };
}
