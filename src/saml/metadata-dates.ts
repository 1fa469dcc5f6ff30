import type { Clock } from "../wss/security-header.js";
import { parseDateTime } from "../xml/datatypes.js";
import { attribute, type XmlElement } from "../xml/tree.js";

/** A date that cannot be read counts as long past: it must not turn into no limit at all. */
export function validUntilOf(element: XmlElement): number | undefined {
  const text = attribute(element, "validUntil");
  return text === undefined ? undefined : (parseDateTime(text) ?? 0);
}

export function earliest(times: readonly (number | undefined)[]): number | undefined {
  return times.reduce((a, b) => (a === undefined || (b !== undefined && b < a) ? b : a), undefined);
}

export function inDate(validUntil: number | undefined, { now, skewMs }: Clock): boolean {
  return validUntil === undefined || now - skewMs < validUntil;
}
