// A window is in wall-clock time, so 09:00 is 09:00 on both sides of a daylight-saving change.
import { parseDateTime } from "../../xml/datatypes.js";
import type { AssertionType } from "./assertion.js";

const DAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MINUTE_MS = 60_000;
const DAY_MINUTES = 1440;
const DAY_MS = DAY_MINUTES * MINUTE_MS;

/** Gives the wall-clock time in a zone, as minutes since 1970. Intl is slow, so the last answer is kept. */
type WallClock = (instant: number) => number;
const clocks = new Map<string, WallClock>();

function wallClockOf(timeZone: string): WallClock | undefined {
  const known = clocks.get(timeZone.toLowerCase());
  if (known) return known;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", {
      timeZone,
      hourCycle: "h23",
      year: "numeric",
      month: "numeric",
      day: "numeric",
      hour: "numeric",
      minute: "numeric",
    });
  } catch {
    return undefined;
  }
  let last = { minute: NaN, wall: 0 };
  const clock: WallClock = (instant) => {
    const minute = Math.floor(instant / MINUTE_MS);
    if (minute !== last.minute) {
      const parts = format.formatToParts(instant);
      const part = (type: string): number => Number(parts.find((each) => each.type === type)?.value);
      last = {
        minute,
        wall: Date.UTC(part("year"), part("month") - 1, part("day"), part("hour"), part("minute")) / MINUTE_MS,
      };
    }
    return last.wall;
  };
  clocks.set(timeZone.toLowerCase(), clock);
  return clock;
}

function parseDate(text: string): number | undefined {
  const instant = parseDateTime(`${text}T00:00:00Z`);
  return instant === undefined ? undefined : instant / DAY_MS;
}

/** Without the spaces around a hyphen. Runs of them go first, or a pattern would try each from every start. */
function closedUp(text: string): string {
  return text.replace(/\s+/g, " ").replace(/ ?- ?/g, "-");
}

function parseDays(text: string): Set<number> | undefined {
  const days = new Set<number>();
  for (const range of closedUp(text.toLowerCase()).split(/[ ,]+/)) {
    const ends = range.split("-").map((name) => DAYS.findIndex((day) => name.length >= 3 && day.startsWith(name)));
    const [first = -1, last = first] = ends;
    if (ends.includes(-1) || ends.length > 2) return undefined;
    for (let step = 0; step <= (last - first + 7) % 7; step++) days.add((first + step) % 7);
  }
  return days;
}

function parseHours(text: string): [start: number, end: number] | undefined {
  const [start, end, extra] = closedUp(text)
    .split("-")
    .map((time) => {
      const [, hour, minute] = /^([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)$/.exec(time) ?? [];
      return Number(hour) * 60 + Number(minute);
    });
  const isValid =
    start !== undefined && end !== undefined && extra === undefined && start < DAY_MINUTES && end >= 0 && start !== end;
  return isValid ? [start, end] : undefined;
}

export const TimeWindow: AssertionType = {
  summary: "The call falls on these dates (both ends included), weekdays and hours (the end excluded), in the zone.",
  attributes: {
    zone: "xs:token",
    "from?": "xs:date",
    "until?": "xs:date",
    "days?": "xs:string",
    "hours?": "xs:string",
  },
  negatable: true,
  read(parameters) {
    const zone = parameters.required("zone");
    const clock = parameters.parsed("zone", "a time zone such as Europe/London", wallClockOf) as WallClock;
    const [from = -Infinity, until = Infinity] = ["from", "until"].map((name) =>
      parameters.parsed(name, "a date such as 2030-01-31", parseDate),
    );
    const days = parameters.parsed("days", "days such as Mon-Fri or Sat Sun", parseDays);
    const [start, end] = parameters.parsed("hours", "hours such as 09:00-17:00", parseHours) ?? [0, DAY_MINUTES];
    if (from > until) throw parameters.refuse("ends before it starts");
    const words = Object.entries({ days: "on", hours: "in the hours", from: "from", until: "until" }).flatMap(
      ([name, word]) => {
        const text = parameters.text(name);
        return text === undefined ? [] : `${word} ${text}`;
      },
    );
    if (words.length === 0) throw parameters.refuse("needs dates, days or hours");
    return {
      needs: `a call ${words.join(" ")} (${zone})`,
      remedy: "Call at another time.",
      // Wide enough for any zone, and for hours that run past midnight.
      period: [(from - 1) * DAY_MS, (until + 3) * DAY_MS],
      test({ now }) {
        // Hours that run past midnight belong to the day on which they start.
        const sinceOpening = clock(now) - start;
        const day = Math.floor(sinceOpening / DAY_MINUTES);
        const length = end > start ? end - start : end + DAY_MINUTES - start;
        // 1 January 1970 was a Thursday.
        return (
          sinceOpening - day * DAY_MINUTES < length && day >= from && day <= until && (days?.has((day + 3) % 7) ?? true)
        );
      },
    };
  },
};
