import { atField } from "../errors.js";
import { readCertificates } from "../x509/certificate.js";
import { sorted } from "./change-log.js";

/** One PEM for each certificate, however they were bundled or wrapped, so that equal lists compare equal. */
export function normalCertificates(texts: readonly string[] | undefined, field: string): string[] | undefined {
  return sorted(
    texts?.flatMap((text, index) => atField(`${field}[${index}]`, () => readCertificates(text).map(String))),
  );
}
