import { atField } from "../errors.js";
import { decodeText } from "../xml/decode.js";
import type { Submission } from "./submission.js";

/** SAML metadata from the file field `name`. An encoding that it declares no longer holds, and is not signed. */
export function uploadedMetadata(sent: Submission, name: string): string | undefined {
  const [file] = sent.files(name);
  if (!file) return undefined;
  const text = atField(name, () => decodeText(file.bytes));
  return text
    .trim()
    .replace(/\r\n?/g, "\n")
    .replace(/^<\?xml[^>]*>/, "");
}
