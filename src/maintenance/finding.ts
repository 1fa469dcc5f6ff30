import type { Expiry } from "../contracts/upkeep.js";
import { endingWithin } from "../manager/expiries.js";

export interface Finding {
  readonly check: "settings" | "files" | "database" | "clock" | "server" | "secret key" | "certificates";
  readonly status: "ok" | "warning" | "failure";
  readonly message: string;
  /** What to do. Every warning and failure has it. */
  readonly advice?: string;
}

type Check = Finding["check"];

export const ok = (check: Check, message: string): Finding => ({ check, status: "ok", message });

export function warning(check: Check, message: string, advice: string): Finding {
  return { check, status: "warning", message, advice };
}

export function failure(check: Check, message: string, advice: string): Finding {
  return { check, status: "failure", message, advice };
}

const NOTICEABLE_MS = 2000;

/** `theirs` was read between `asked` and now. An offset that the round trip can explain counts for none. */
export function compareClock(whose: string, theirs: number, asked: number, skewSeconds: number): Finding {
  const offset = theirs < asked ? theirs - asked : Math.max(0, theirs - Date.now());
  if (Math.abs(offset) < NOTICEABLE_MS) return ok("clock", `This machine's clock agrees with ${whose}.`);
  const message = `This machine's clock is ${Math.round(Math.abs(offset) / 1000)} s ${offset > 0 ? "behind" : "ahead of"} ${whose}.`;
  const advice = `Run NTP on both. Tokens are refused from a difference of ${skewSeconds} s (--clock-skew).`;
  return (Math.abs(offset) >= skewSeconds * 1000 ? failure : warning)("clock", message, advice);
}

/** `what` names the lot, for when all is well. */
export function judgeExpiries(what: string, expiries: readonly Expiry[], days: number): Finding[] {
  const now = Date.now();
  const ending = endingWithin(expiries, days, now);
  if (ending.length === 0) return [ok("certificates", `Nothing in ${what} ends within ${days} days.`)];
  return ending.map(({ vo, kind, name, subject, expires, enforced, advice }) => {
    const ended = expires.getTime() <= now;
    const place = `${kind} ${name}${vo ? ` in the VO ${vo}` : ""}${subject ? ` (${subject})` : ""}`;
    const message = `${place} ${ended ? "ended" : "ends"} at ${expires.toISOString()}.`;
    return (ended && enforced ? failure : warning)("certificates", message, advice);
  });
}
