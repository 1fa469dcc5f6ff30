// Termination times, as WS-ResourceLifetime and WS-BaseNotification write them.
import { GuildhallError, quote } from "../errors.js";
import { formatDateTime, parseDateTime } from "../xml/datatypes.js";
import { elementsOf, trimmedText, type XmlElement } from "../xml/tree.js";
import { type Markup, xml } from "../xml/write.js";
import { XSI } from "./namespaces.js";
import { isNil } from "./schema.js";

const DURATION = /^(-)?P(?=.)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?=.)(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;
const FIRST = Date.parse("0001-01-01T00:00:00Z");
const LAST = Date.parse("9999-12-31T23:59:59Z");

/** By XML Schema's rule: a month after 31 January is the last day of February. */
function addDuration(now: number, text: string): number | undefined {
  const [matched, minus, ...counts] = (text.length <= 100 && DURATION.exec(text)) || [];
  if (!matched) return undefined;
  const [years = 0, months = 0, days = 0, hours = 0, minutes = 0, seconds = 0] = counts.map(
    (count) => Number(count ?? 0) * (minus ? -1 : 1),
  );
  const date = new Date(now);
  const day = date.getUTCDate();
  date.setUTCMonth(date.getUTCMonth() + years * 12 + months + 1, 0);
  date.setUTCDate(Math.min(day, date.getUTCDate()));
  return date.getTime() + (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000;
}

/** A time, or a duration from `now`. Null, for nil, is never. */
export function readTermination(element: XmlElement, now: number): Date | null {
  const text = trimmedText(element);
  const plain = elementsOf(element).length === 0;
  if (plain && isNil(element) && !text) return null;
  const instant = plain && !isNil(element) ? (parseDateTime(text) ?? addDuration(now, text)) : undefined;
  if (instant !== undefined && instant >= FIRST && instant <= LAST) return new Date(instant);
  throw new GuildhallError(
    "request-invalid",
    `${element.local} must be a time such as 2030-01-31T12:00:00Z or a duration such as P30D, not ${quote(text)}.`,
  );
}

export function writeTime(namespace: string, name: string, time: Date | null): Markup {
  return time
    ? xml`<t:${name} xmlns:t="${namespace}">${formatDateTime(time.getTime())}</t:${name}>`
    : xml`<t:${name} xmlns:t="${namespace}" xmlns:xsi="${XSI}" xsi:nil="true"/>`;
}
