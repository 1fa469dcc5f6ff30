import { MIMEType } from "node:util";
import { LRUCache } from "lru-cache";
import { GuildhallError, quote } from "../errors.js";

export interface MediaType {
  readonly essence: string;
  readonly parameters: ReadonlyMap<string, string>;
}

/** Node's parser takes quadratic time on a run of spaces. */
const MAX_LENGTH = 4096;

const parsed = new LRUCache<string, MediaType>({
  max: 256,
  memoMethod(header) {
    const type = new MIMEType(header);
    return { essence: type.essence, parameters: new Map(type.params) };
  },
});

export function parseMediaType(header: string | undefined): MediaType {
  if (header && header.length > MAX_LENGTH)
    throw new GuildhallError("media-type-unsupported", `The Content-Type is over ${MAX_LENGTH} characters.`);
  try {
    return parsed.memo(header ?? "");
  } catch {
    throw unsupportedMediaType(header);
  }
}

export function unsupportedMediaType(header: string | undefined): GuildhallError {
  const found = header ? `The Content-Type is ${quote(header)}` : "There is no Content-Type";
  return new GuildhallError(
    "media-type-unsupported",
    `${found}. Send text/xml (SOAP 1.1), application/soap+xml (SOAP 1.2) or multipart/related (MTOM).`,
  );
}

export function quotedParameter(value: string): string {
  return `"${value.replace(/["\\]/g, "\\$&")}"`;
}
