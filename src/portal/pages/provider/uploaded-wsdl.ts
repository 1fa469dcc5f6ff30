// A WSDL from a form. Browsers send no folders, so each import is matched to a file by its name or its namespace.
import path from "node:path";
import { GuildhallError, quote } from "../../../errors.js";
import { findImport, importsOf, MAX_WSDL_DOCUMENTS, type WsdlDocument } from "../../../soap/provider-wsdl.js";
import { decodeText } from "../../../xml/decode.js";
import { parseXmlInTurns } from "../../../xml/parse.js";
import { attribute, type XmlElement } from "../../../xml/tree.js";
import { mistake, type Submission, type Upload } from "../../submission.js";
import type { Visit } from "../../visit.js";

interface Parsed {
  readonly name: string;
  readonly content: string;
  readonly root: XmlElement;
}

async function parsed(visit: Visit, { name, bytes }: Upload, field: string): Promise<Parsed> {
  try {
    const text = decodeText(bytes)
      .replace(/\r\n?/g, "\n")
      .replace(/^(\s+)(<\?xml)\s/, "$2 $1");
    const root = await parseXmlInTurns(text, visit.installation.limits);
    // An encoding that it declares no longer holds. The line numbers stay.
    return { name, root, content: text.slice(0, root.start).replace(/[^\n]/g, "") + text.slice(root.start) };
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    throw new GuildhallError(error.code, `${quote(name)}: ${error.message}`, { ...error.details, field });
  }
}

function locationOf(from: string, reference: string): string {
  if (URL.canParse(reference, URL.canParse(from) ? from : undefined))
    return new URL(reference, URL.canParse(from) ? from : undefined).href;
  return reference.startsWith("/") ? reference : path.posix.join(path.posix.dirname(from), reference);
}

function fileFor(files: readonly Parsed[], reference: string, element: XmlElement): Parsed {
  const namespace = attribute(element, "namespace");
  const fitting = files.filter(({ root }) => !namespace || attribute(root, "targetNamespace") === namespace);
  const named = fitting.filter(({ name }) => name === path.posix.basename(reference).replaceAll("%20", " "));
  const [file, another] = named.length > 0 || !namespace ? named : fitting;
  if (file && !another) return file;
  const problem = file ? "Several of the files could be it." : "Nothing is fetched, so upload that file too.";
  throw mistake("imports", `The WSDL imports ${quote(reference)}. ${problem}`);
}

/** From the fields `wsdl` and `imports`. */
export async function uploadedWsdl(visit: Visit, sent: Submission): Promise<WsdlDocument[] | undefined> {
  const [[main], imports] = [sent.files("wsdl"), sent.files("imports")];
  if (!main && imports.length > 0) throw mistake("wsdl", "Choose the WSDL as well as what it imports.");
  if (!main) return undefined;
  if (imports.length >= MAX_WSDL_DOCUMENTS)
    throw mistake("imports", `A WSDL has at most ${MAX_WSDL_DOCUMENTS} documents.`);
  const first = await parsed(visit, main, "wsdl");
  const unused: Parsed[] = [];
  for (const upload of imports) unused.push(await parsed(visit, upload, "imports"));
  const wsdl: WsdlDocument[] = [];
  const add = ({ content, root }: Parsed, location: string): void => {
    const document = { location, content };
    wsdl.push(document);
    for (const { location: reference, element } of importsOf(root)) {
      if (findImport(wsdl, document, reference) >= 0) continue;
      const file = fileFor(unused, reference, element);
      unused.splice(unused.indexOf(file), 1);
      add(file, locationOf(location, reference));
    }
  };
  add(first, first.name);
  return wsdl;
}
