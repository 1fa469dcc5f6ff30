import { trimSpace } from "./tree.js";

const DATE_TIME = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)(?:\.(\d{1,12}))?(Z|[+-]\d\d:\d\d)?$/;

const FIRST = Date.parse("0001-01-01T00:00:00Z");
const LAST = Date.parse("9999-12-31T23:59:59.999Z");

/** An xs:dateTime in milliseconds. Without a zone it is UTC, as SAML and WS-Security require. */
export function parseDateTime(text: string): number | undefined {
  const trimmed = trimSpace(text);
  const [, date, time, fraction = "", zone] = DATE_TIME.exec(trimmed) ?? [];
  if (!date) return undefined;
  const isAsJavaScript = zone !== undefined && (fraction.length === 0 || fraction.length === 3);
  const instant = Date.parse(
    isAsJavaScript ? trimmed : `${date}T${time}.${fraction.padEnd(3, "0").slice(0, 3)}${zone ?? "Z"}`,
  );
  // Date.parse moves 30 February into March.
  if (Number.isNaN(instant) || (date.slice(8) > "28" && !new Date(date).toISOString().startsWith(date)))
    return undefined;
  // A zone can move "never", as .NET writes it, into a year that could not be written or read again.
  return Math.min(Math.max(instant, FIRST), LAST);
}

export function formatDateTime(instant: number): string {
  return new Date(instant).toISOString();
}

export function parseBoolean(text: string): boolean | undefined {
  const value = trimSpace(text);
  if (value === "true" || value === "1") return true;
  return value === "false" || value === "0" ? false : undefined;
}

/** Buffer.from skips what it does not understand; this refuses it. */
export function parseBase64(text: string): Buffer | undefined {
  const compact = text.replace(/[ \t\r\n]+/g, "");
  return compact.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(compact)
    ? Buffer.from(compact, "base64")
    : undefined;
}
