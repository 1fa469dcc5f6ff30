// node-forge's own reader loses EC certificates, and cannot open an AES file whose password is not ASCII.
import forge from "node-forge";
import { Der, explicit, invalid, malformed, oid, sequence, TAG } from "./der.js";
import { decrypt, macMatches, type Password, spellings } from "./pkcs12-password.js";

export interface Pkcs12Contents {
  readonly certificates: Buffer[];
  /** PKCS#8. */
  readonly keys: Buffer[];
}

const DATA = "1.2.840.113549.1.7.1";
const ENCRYPTED_DATA = "1.2.840.113549.1.7.6";
const KEY_BAG = "1.2.840.113549.1.12.10.1.1";
const SHROUDED_KEY_BAG = "1.2.840.113549.1.12.10.1.2";
const CERTIFICATE_BAG = "1.2.840.113549.1.12.10.1.3";

/** Browsers and Bouncy Castle write indefinite lengths, which node-forge turns into definite ones. */
export function readBer(bytes: Buffer | undefined): Der | undefined {
  if (bytes?.[0] !== TAG.sequence) return undefined;
  try {
    // node-forge's types lack the options.
    const options = { decodeBitStrings: false } as unknown as boolean;
    const tree = forge.asn1.fromDer(bytes.toString("latin1"), options);
    return Der.read(Buffer.from(forge.asn1.toDer(tree).getBytes(), "latin1"));
  } catch {
    return undefined;
  }
}

/** BER may split an OCTET STRING into pieces. */
function octets(element: Der | undefined): Buffer {
  if (!element) throw malformed();
  return element.tag & 0x20 ? Buffer.concat(element.children().map(octets)) : element.body;
}

function typed(element: Der | undefined): { type: string; content: Der | undefined } {
  const fields = sequence(element);
  return { type: oid(fields[0]), content: explicit(fields, 0) };
}

function openSafe(safe: Der, password: Password): Der | undefined {
  const { type, content } = typed(safe);
  if (type === DATA) return readBer(octets(content));
  if (type !== ENCRYPTED_DATA) throw invalid("The PKCS#12 file is protected by a key, not by a password.");
  const [, algorithm, data] = sequence(sequence(content)[1]);
  return readBer(decrypt(algorithm, octets(data), password));
}

function open(safes: readonly Der[], password: Password): Pkcs12Contents | undefined {
  const contents: Pkcs12Contents = { certificates: [], keys: [] };
  for (const safe of safes) {
    const bags = openSafe(safe, password);
    if (!bags) return undefined;
    for (const { type, content } of sequence(bags).map(typed)) {
      if (type === CERTIFICATE_BAG) contents.certificates.push(octets(typed(content).content));
      if (type === KEY_BAG && content) contents.keys.push(content.bytes);
      if (type !== SHROUDED_KEY_BAG) continue;
      const [algorithm, data] = sequence(content);
      const key = readBer(decrypt(algorithm, octets(data), password));
      if (!key) return undefined;
      contents.keys.push(key.bytes);
    }
  }
  return contents;
}

/** Undefined if the passphrase does not open the file. */
export function readPkcs12(file: Der, passphrase: string): Pkcs12Contents | undefined {
  const [, authenticatedSafe, macData] = sequence(file);
  const content = octets(typed(authenticatedSafe).content);
  for (const password of spellings(passphrase)) {
    if (macData && !macMatches(macData, content, password)) continue;
    const contents = open(sequence(readBer(content)), password);
    if (contents) return contents;
  }
  return undefined;
}
