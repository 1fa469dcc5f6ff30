import { quote } from "../errors.js";
import { formatDateTime, parseDateTime } from "../xml/datatypes.js";
import { mistake } from "./problems.js";
import type { DateOrder } from "./roster.js";

type Day = [year: string, month: string, day: string];

const MONTHS = "january february march april may june july august september october november december".split(" ");
const MAX_LENGTH = 64;
const TIME = /(?:t|,? )(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([+-]\d\d):?(\d\d)?)?$/;
const LDAP_TIME = /^(\d{8})(\d\d)(\d\d)(\d\d)/;

const two = (digits: string | number): string => String(digits).padStart(2, "0");

function dayOf(date: string, order: DateOrder | undefined, written: string): Day | undefined {
  const parts = /^(\d{4})(\d\d)(\d\d)$/.exec(date)?.slice(1) ?? date.split(/[ ,./-]+/).filter(Boolean);
  const named = parts.map((part) => MONTHS.findIndex((month) => part.length >= 3 && month.startsWith(part)) + 1);
  const [a = "", b = "", c = ""] = parts.map((part, at) => String(named[at] || part.replace(/(st|nd|rd|th)$/, "")));
  if (parts.length !== 3 || !/^\d+$/.test(a + b + c)) return undefined;
  if (a.length === 4) return [a, b, c];
  if (c.length !== 4)
    throw mistake(`The date ${quote(written)} is ambiguous. Write it with its century, as 2030-01-31.`);
  const dayFirst: Day = [c, b, a];
  const monthFirst: Day = [c, a, b];
  if (named[0]) return monthFirst;
  if (named[1]) return dayFirst;
  if (order) return order === "dmy" ? dayFirst : monthFirst;
  if (Number(a) > 12 || Number(a) === Number(b)) return dayFirst;
  if (Number(b) > 12) return monthFirst;
  throw mistake(
    `The date ${quote(written)} is ambiguous. Write ${dayFirst.map(two).join("-")} or ` +
      `${monthFirst.map(two).join("-")}, or give --date-order dmy or mdy.`,
  );
}

function instantOf(written: string, order: DateOrder | undefined): number | undefined {
  const text = written.toLowerCase().replace(/\s+/g, " ").replace(LDAP_TIME, "$1 $2:$3:$4");
  const [time = "", hour = "0", minute = "00", second = "00", half, zone = "+00", zoneMinutes = "00"] =
    TIME.exec(text) ?? [];
  const day = dayOf(text.slice(0, text.length - time.length), order, written);
  if (!day || (half && Number(hour) > 12)) return undefined;
  const hours = half ? (Number(hour) % 12) + (half === "pm" ? 12 : 0) : hour;
  return parseDateTime(`${day.map(two).join("-")}T${two(hours)}:${minute}:${second}${zone}:${zoneMinutes}`);
}

/** An xs:dateTime, or null for "never". As on the command line, a day stands for its start, and the zone is UTC. */
export function readExpiry(written: string, order?: DateOrder): string | null {
  if (/^never$/i.test(written)) return null;
  const instant = written.length > MAX_LENGTH ? undefined : instantOf(written, order);
  if (instant !== undefined) return formatDateTime(instant);
  throw mistake(
    /^\d{5}([.,]\d+)?$/.test(written)
      ? `${quote(written)} looks like a spreadsheet's day number. Format the column as a date, such as 2030-01-31.`
      : `${quote(written)} is not a date. Write 2030-01-31, 2030-01-31T12:00:00Z or never.`,
  );
}
