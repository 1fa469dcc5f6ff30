// node-forge copies what it parses into strings and trees. Signatures need the bytes as they were written, and a
// large CRL needs speed, so this reader only points into the input.
import { GuildhallError } from "../errors.js";

export const TAG = {
  boolean: 1,
  integer: 2,
  bits: 3,
  octets: 4,
  oid: 6,
  utcTime: 0x17,
  time: 0x18,
  sequence: 0x30,
  set: 0x31,
} as const;

export function invalid(message: string): GuildhallError {
  return new GuildhallError("request-invalid", message);
}

export function malformed(): GuildhallError {
  return invalid("The DER encoding is ill-formed.");
}

export class Der {
  readonly tag: number;
  private readonly bodyStart: number;
  private readonly end: number;

  private constructor(
    private readonly source: Buffer,
    private readonly start: number,
    limit: number,
  ) {
    const first = source[start + 1] ?? 0;
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    this.tag = source[start] ?? 0;
    this.bodyStart = start + 2 + lengthBytes;
    if ((this.tag & 0x1f) === 0x1f || first === 0x80 || lengthBytes > 4 || this.bodyStart > limit) throw malformed();
    this.end = this.bodyStart + (lengthBytes ? source.readUIntBE(start + 2, lengthBytes) : first);
    if (this.end > limit) throw malformed();
  }

  /** The one element that fills `bytes`. */
  static read(bytes: Buffer): Der {
    const element = new Der(bytes, 0, bytes.length);
    if (element.end !== bytes.length) throw malformed();
    return element;
  }

  get bytes(): Buffer {
    return this.source.subarray(this.start, this.end);
  }

  get body(): Buffer {
    return this.source.subarray(this.bodyStart, this.end);
  }

  children(): Der[] {
    const children: Der[] = [];
    for (let at = this.bodyStart; at < this.end;) {
      const child = new Der(this.source, at, this.end);
      children.push(child);
      at = child.end;
    }
    return children;
  }
}

export function tagged(element: Der | undefined, tag: number): Der {
  if (element?.tag !== tag) throw malformed();
  return element;
}

export function sequence(element: Der | undefined): Der[] {
  return tagged(element, TAG.sequence).children();
}

/** What a context-specific tag such as `[0] EXPLICIT` wraps. */
export function explicit(fields: readonly Der[], number: number): Der | undefined {
  const wrapper = fields.find(({ tag }) => tag === 0xa0 + number);
  return wrapper && Der.read(wrapper.body);
}

export function isTrue(element: Der | undefined): boolean {
  return element?.tag === TAG.boolean && element.body.some((byte) => byte !== 0);
}

export function integer(element: Der | undefined): bigint {
  const { body } = tagged(element, TAG.integer);
  if (body.length === 0) throw malformed();
  return BigInt.asIntN(body.length * 8, BigInt(`0x${body.toString("hex")}`));
}

/** A BIT STRING without its count of unused bits. */
export function bits(element: Der | undefined): Buffer {
  return tagged(element, TAG.bits).body.subarray(1);
}

export function oid(element: Der | undefined): string {
  const { body } = tagged(element, TAG.oid);
  if ((body.at(-1) ?? 0x80) >= 0x80 || body.length > 128) throw malformed();
  const arcs: bigint[] = [];
  let arc = 0n;
  for (const byte of body) {
    // Padding would give one identifier two spellings.
    if (arc === 0n && byte === 0x80) throw malformed();
    arc = (arc << 7n) | BigInt(byte & 0x7f);
    if (byte >= 0x80) continue;
    if (arcs.length > 0) arcs.push(arc);
    else arcs.push(...(arc < 80n ? [arc / 40n, arc % 40n] : [2n, arc - 80n]));
    arc = 0n;
  }
  return arcs.join(".");
}

export function isTime(element: Der | undefined): boolean {
  return element?.tag === TAG.utcTime || element?.tag === TAG.time;
}

/** Milliseconds since 1970. */
export function time(element: Der | undefined): number {
  if (!element || !isTime(element)) throw malformed();
  const text = element.body.toString("latin1");
  const century = element.tag === TAG.time ? "" : text < "50" ? "20" : "19";
  const match = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)Z$/.exec(century + text);
  const value = match ? Date.parse(`${match.slice(1, 4).join("-")}T${match.slice(4).join(":")}Z`) : NaN;
  if (Number.isNaN(value)) throw malformed();
  return value;
}
