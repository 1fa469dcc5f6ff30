// The files that people give the command. Each is checked here, where a mistake can be named by file and line.
import { statSync } from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { Transport } from "../client/transport.js";
import { GuildhallError, SetupError } from "../errors.js";
import { unwrapXml } from "../saml/extract-token.js";
import { readBytes, readText } from "../settings/files.js";
import {
  findImport,
  importsOf,
  MAX_WSDL_DOCUMENTS,
  readWsdlOperations,
  type WsdlDocument,
} from "../soap/provider-wsdl.js";
import { versionOfNamespace } from "../soap/version.js";
import { readCertificates } from "../x509/certificate.js";
import { readCrls } from "../x509/crl.js";
import { type KeyPair, PassphraseNeeded, readKeyPair } from "../x509/key-pair.js";
import { parseXml } from "../xml/parse.js";
import { childrenNamed, elementsOf } from "../xml/tree.js";
import { standalone } from "../xml/write.js";
import { askPassword } from "./password.js";

const MAX_SENT_METADATA = 4 * 2 ** 20;

/** Runs `work`, and reports a refusal from it as a mistake in `file`. */
export function inFile<T>(file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    const { line } = error.details;
    throw new SetupError(`${file}${line === undefined ? "" : `:${line}`}: ${error.message}`);
  }
}

/** Editors and mail leave blank lines before an XML declaration. They become line breaks inside it, to keep line numbers. */
export function readXmlFile(file: string, bytes?: Buffer): string {
  return readText(file, bytes).replace(/^(\s+)(<\?xml)\s/, "$2 $1");
}

function derOrPem(file: string): Buffer | string {
  const bytes = readBytes(file);
  if (bytes[0] === 0x30 && (bytes[1] ?? 0) > 0x7f) return bytes;
  // What stands around a PEM block may be in any encoding.
  return bytes.includes("-----BEGIN") ? bytes.toString("latin1") : readText(file, bytes);
}

export function readCertificateFile(file: string): string[] {
  return inFile(file, () => readCertificates(derOrPem(file)).map(String));
}

export function readCrlFile(file: string): string {
  return inFile(file, () =>
    readCrls(derOrPem(file))
      .map(({ pem }) => pem)
      .join("\n"),
  );
}

/** A certificate with its key, as PEM or PKCS#12, in one file or two. A passphrase is asked for if one is needed. */
export async function readKeyFiles(certificate: string, key: string | undefined): Promise<KeyPair> {
  const contents = (key === undefined ? [certificate] : [certificate, key]).map(readBytes);
  try {
    return inFile(certificate, () => readKeyPair(contents));
  } catch (error) {
    if (!(error instanceof PassphraseNeeded)) throw error;
    const passphrase = await askPassword(`The passphrase of ${key ?? certificate}`);
    return inFile(certificate, () => readKeyPair(contents, passphrase));
  }
}

export async function readClientCertificate(
  certificate: string,
  key: string | undefined,
): Promise<{ certificate: string; key: string }> {
  const pair = await readKeyFiles(certificate, key);
  return { certificate: pair.certificates.join(""), key: pair.key };
}

/** A file is sent along, unless it is too large for a request. The server then reads it, if the operator asks. */
export function readMetadataLocation(location: string): { url: string } | { content: string } {
  if (isUrl(location) || /^file:/i.test(location)) return { url: location };
  if ((statSync(location, { throwIfNoEntry: false })?.size ?? 0) > MAX_SENT_METADATA)
    return { url: pathToFileURL(location).href };
  const content = inFile(location, () => unwrapXml(readText(location))).replace(/\r\n?/g, "\n");
  // An encoding that it declares no longer holds, and a signature does not cover the declaration.
  return { content: content.replace(/^<\?xml[^>]*>/, "") };
}

/** The Body's child, given as it is, in a file, or in a whole envelope as testing tools save it. */
export function readCallBody(argument: string): string {
  const isInline = argument.trimStart().startsWith("<");
  const text = isInline ? argument.trim() : readXmlFile(argument);
  const root = inFile(isInline ? "the body" : argument, () => parseXml(text));
  const [child, other] = versionOfNamespace(root.uri) ? childrenNamed(root, root.uri, "Body").flatMap(elementsOf) : [];
  return child && !other ? standalone(child, text) : text;
}

export function isUrl(location: string): boolean {
  return /^https?:\/\//i.test(location);
}

/** Where an import leads. It stays among files, or on the first document's server, so a WSDL cannot send us elsewhere. */
function follow(from: string, reference: string): string | undefined {
  if (!isUrl(from)) {
    return /^([a-z][\w+.-]+:|\/)/i.test(reference)
      ? undefined
      : path.join(path.dirname(from), reference.replaceAll("%20", " "));
  }
  const url = URL.parse(reference, from);
  return url?.origin === new URL(from).origin ? url.href : undefined;
}

/** A WSDL and all that it imports, from a file or a URL. The server fetches nothing. */
export async function readWsdl(first: string): Promise<WsdlDocument[]> {
  const transport = new Transport({});
  const sources: string[] = [];
  const documents: WsdlDocument[] = [];
  const add = async (source: string): Promise<void> => {
    if (sources.push(source) > MAX_WSDL_DOCUMENTS)
      throw new SetupError(`${first} imports over ${MAX_WSDL_DOCUMENTS} documents.`);
    const content = readXmlFile(source, isUrl(source) ? await transport.get(source) : undefined).replace(
      /\r\n?/g,
      "\n",
    );
    const root = inFile(source, () => parseXml(content));
    const location = isUrl(source) ? source : path.relative(path.dirname(first), source).replaceAll(path.sep, "/");
    const document = {
      location,
      content: content.slice(0, root.start).replace(/[^\n]/g, "") + content.slice(root.start),
    };
    documents.push(document);
    for (const { location: reference, element } of importsOf(root)) {
      if (findImport(documents, document, reference) >= 0) continue;
      const next = follow(source, reference);
      if (next) await add(next);
      else
        throw new SetupError(
          `${source}:${element.line}: ${reference} is not fetched. Save it beside the WSDL, and import it by a relative path.`,
        );
    }
  };
  await add(first).finally(() => transport.close());
  inFile(first, () => readWsdlOperations(documents));
  return documents;
}
