// Fixed words and numbers that programs look for.
import { exitCodeOfFault } from "../../../src/cli/exit.js";
import { propertiesOf, type ResourceKind } from "../../../src/contracts/resources.js";
import type { FaultCode, FaultKind } from "../../../src/errors.js";
import { type Facts, partOf } from "./facts.js";

export function faultFacts(faults: Record<string, FaultKind>): Facts {
  return Object.fromEntries(
    Object.entries(faults).map(([code, { soap = "Sender", subcode, status }]) => {
      const exit = `exit code ${exitCodeOfFault(code as FaultCode)}`;
      return [code, { is: [soap, subcode, status && `HTTP ${status}`, exit].filter(Boolean).join(", ") }];
    }),
  );
}

export function resourceFacts(kinds: Readonly<Record<string, ResourceKind>>): Facts {
  const facts: Facts = {};
  for (const [name, kind] of Object.entries(kinds)) {
    const { namespace, readable, settable } = propertiesOf(name, kind);
    facts[name] = { is: namespace };
    facts[partOf(name, "readable")] = { values: Object.keys(readable) };
    facts[partOf(name, "settable")] = { values: Object.keys(settable) };
  }
  return facts;
}

export function wordFacts(groups: Record<string, readonly string[]>): Facts {
  return Object.fromEntries(
    Object.entries(groups).flatMap(([group, words]) => words.map((word) => [`${group} ${word}`, {}])),
  );
}
