// The rules by which a contract may grow. They are the same for every kind.
import { type Contracts, type Fact, type Facts, wholeOf } from "./facts.js";

const isSent = ({ use }: Fact): boolean => use === "in" || use === "both";
const isReceived = ({ use }: Fact): boolean => use === "out" || use === "both";
const without = (these: string[], those: string[]): string => these.filter((each) => !those.includes(each)).join(", ");

function* changes(old: Fact, now: Fact): Generator<string> {
  if (old.is !== now.is) yield `was ${old.is}, and is now ${now.is}`;
  if (old.at !== now.at) yield `moved from place ${old.at} to ${now.at}; new ones go at the end`;
  if (old.default !== undefined && old.default !== now.default)
    yield `had the default ${old.default}, and now has ${now.default ?? "none"}`;
  if (old.values && now.values && without(old.values, now.values))
    yield `can no longer be ${without(old.values, now.values)}`;
  if (isSent(old)) {
    if (!old.required && now.required) yield "is now required";
    if (old.nillable && !now.nillable) yield "can no longer be nil";
    if ((now.min ?? -Infinity) > (old.min ?? -Infinity)) yield `has a higher minimum, ${now.min}`;
    if ((now.max ?? Infinity) < (old.max ?? Infinity)) yield `has a lower maximum, ${now.max}`;
    if (now.pattern !== undefined && now.pattern !== old.pattern) yield `must match another pattern, ${now.pattern}`;
    if (!old.values && now.values) yield `now takes only ${now.values.join(", ")}`;
  }
  if (isReceived(old)) {
    if (old.required && !now.required) yield "may now be absent from an answer";
    if (!old.nillable && now.nillable) yield "may now be nil in an answer";
    // A generated client makes an enum of them, and has nothing to read a new one into.
    const added = old.values && (now.values ? without(now.values, old.values) : "anything");
    if (added) yield `may now be ${added} in an answer`;
  }
}

function* breaksIn(old: Facts, now: Facts): Generator<string> {
  for (const [name, fact] of Object.entries(old)) {
    const current = now[name];
    const whole = wholeOf(name);
    if (current) for (const change of changes(fact, current)) yield `${name} ${change}`;
    else if (!old[whole] || now[whole]) yield `${name} is gone`;
  }
  for (const [name, fact] of Object.entries(now)) {
    const whole = old[wholeOf(name)];
    // A function is not sent, but its parameters are.
    const wasAskedFor = whole && (whole.use ? isSent(whole) : isSent(fact));
    if (!old[name] && fact.required && wasAskedFor) yield `${name} is new and required`;
  }
}

/** What would stop a program that was written against `old`. */
export function breaks(old: Contracts, now: Contracts): string[] {
  return Object.entries(old).flatMap(([kind, facts]) =>
    [...breaksIn(facts, now[kind] ?? {})].map((problem) => `${kind}: ${problem}`),
  );
}

/** What is in `now` and not, or not so, in `recorded`. */
export function unrecorded(recorded: Contracts, now: Contracts): string[] {
  return Object.entries(now).flatMap(([kind, facts]) =>
    Object.entries(facts)
      .filter(([name, fact]) => JSON.stringify(fact) !== JSON.stringify(recorded[kind]?.[name]))
      .map(([name]) => `${kind}: ${name}`),
  );
}
