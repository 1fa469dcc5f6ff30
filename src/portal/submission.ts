import type { IncomingMessage } from "node:http";
import { GuildhallError, quote } from "../errors.js";
import { ByteReader, tooLarge } from "../soap/byte-reader.js";
import { parseDateTime } from "../xml/datatypes.js";
import { decodeText } from "../xml/decode.js";

export interface Upload {
  readonly name: string;
  readonly bytes: Buffer;
}

const MAX_FIELDS = 5000;

export function mistake(field: string, message: string): GuildhallError {
  return new GuildhallError("request-invalid", message, { field });
}

/** What a form sent. The operations check the values; this only gives them their types. */
export class Submission {
  constructor(
    readonly fields: URLSearchParams,
    private readonly uploads: ReadonlyMap<string, readonly Upload[]> = new Map(),
  ) {}

  static async read(request: IncomingMessage, limit: number): Promise<Submission> {
    const { bytes, ended } = await new ByteReader(request).upTo(limit);
    if (!ended) throw tooLarge("The form", limit);
    const type = request.headers["content-type"] ?? "";
    const isMultipart = /^multipart\/form-data/i.test(type);
    const separator = isMultipart ? "\r\n--" : "&";
    for (let at = 0, count = 0; (at = bytes.indexOf(separator, at) + 1) > 0;)
      if (++count > MAX_FIELDS) throw new GuildhallError("too-large", `The form has over ${MAX_FIELDS} fields.`);
    if (!isMultipart) return new Submission(new URLSearchParams(bytes.toString()));
    const parts = await new Response(bytes, { headers: { "content-type": type } }).formData().catch(() => {
      throw new GuildhallError("mime-invalid", "The form could not be read.");
    });
    const [fields, uploads] = [new URLSearchParams(), new Map<string, Upload[]>()];
    for (const [name, value] of parts) {
      if (typeof value === "string") fields.append(name, value);
      else if (value.name) {
        const upload = { name: value.name, bytes: Buffer.from(await value.arrayBuffer()) };
        uploads.set(name, [...(uploads.get(name) ?? []), upload]);
      }
    }
    return new Submission(fields, uploads);
  }

  /** As it was typed, for passwords. */
  exact(name: string): string {
    return this.fields.get(name) ?? "";
  }

  text(name: string): string {
    return this.exact(name).replaceAll("\r\n", "\n").trim();
  }

  optional(name: string): string | undefined {
    return this.text(name) || undefined;
  }

  /** Null for an empty field, which clears the setting. */
  clearable(name: string): string | null {
    return this.text(name) || null;
  }

  flag(name: string): boolean {
    return this.fields.has(name);
  }

  /** The values of check boxes. */
  chosen(name: string): string[] {
    return this.fields.getAll(name);
  }

  /** From one field, with commas or line ends between them. */
  list(name: string): string[] {
    return this.text(name)
      .split(/[,\n]/)
      .map((each) => each.trim())
      .filter(Boolean);
  }

  number(name: string): number | undefined {
    const text = this.optional(name);
    if (text !== undefined && !/^-?\d{1,9}$/.test(text)) throw mistake(name, `${quote(text)} is not a whole number.`);
    return text === undefined ? undefined : Number(text);
  }

  /** From a date, or a date and time, in UTC. */
  time(name: string): Date | undefined {
    const text = this.optional(name);
    if (text === undefined) return undefined;
    const instant = parseDateTime(text + "0000-00-00T00:00:00".slice(text.length));
    if (instant === undefined) throw mistake(name, `${quote(text)} is not a date such as 2030-01-31.`);
    return new Date(instant);
  }

  files(name: string): readonly Upload[] {
    return this.uploads.get(name) ?? [];
  }

  /** The file `${name}File` as text, in whatever encoding it declares, or else what was pasted into `name`. */
  document(name: string): string | undefined {
    const [file] = this.files(`${name}File`);
    return file ? decodeText(file.bytes) : this.optional(name);
  }
}
