import { type Setting, variableOf } from "../../../src/settings/definitions.js";
import { boundsIn, type Facts } from "./facts.js";

/** `sources` is searched for the variables that are no setting, such as GUILDHALL_SERVER. */
export function settingFacts(settings: Record<string, Setting<unknown>>, sources: string): Facts {
  const facts: Facts = {};
  for (const [name, { expected, fallback }] of Object.entries(settings)) {
    facts[name] = {
      is: variableOf(name),
      use: "in",
      default: fallback === undefined ? undefined : String(fallback),
      ...boundsIn(expected),
      values: /^one of (.*)/.exec(expected)?.[1]?.split(", "),
    };
  }
  const written = sources.match(/\bGUILDHALL_[A-Z_]+\b/g) ?? [];
  const derived = [...sources.matchAll(/variableOf\("(\w+)"\)/g)].map(([, name = ""]) => variableOf(name));
  const ofSettings = Object.keys(settings).map(variableOf);
  for (const variable of [...written, ...derived].sort()) if (!ofSettings.includes(variable)) facts[variable] = {};
  return facts;
}
