import path from "node:path";
import { SetupError } from "../errors.js";
import {
  flagOf,
  type Setting,
  SETTING_NAMES,
  type SettingName,
  SETTINGS,
  type Settings,
  variableOf,
} from "./definitions.js";
import { YamlFile } from "./files.js";

interface Given {
  readonly text: string;
  /** Where it was given, for a message. */
  readonly origin: string;
}

function fromFile(name: string): Map<SettingName, Given> {
  const file = new YamlFile(name);
  const content = file.value ?? {};
  if (typeof content !== "object" || Array.isArray(content)) throw file.mistake([], "Write settings as key: value.");
  const given = new Map<SettingName, Given>();
  for (const [key, value] of Object.entries(content as Record<string, unknown>)) {
    const setting = SETTING_NAMES.find((each) => each === key || flagOf(each) === `--${key}`);
    if (!setting) throw file.mistake([key], `${key} is not a setting. See guildhall serve --help.`);
    if (value === null) continue;
    const parts: unknown[] = [value].flat();
    if (parts.some((part) => typeof part !== "string"))
      throw file.mistake([key], `${key} must be ${SETTINGS[setting].expected}.`);
    const text =
      SETTINGS[setting].placeholder === "PATH" ? path.resolve(path.dirname(name), parts.join()) : parts.join();
    given.set(setting, { text, origin: `${name}:${file.lineOf([key])}: ${key}` });
  }
  return given;
}

/** A flag wins over a variable, and a variable over the file named by `config`. */
export function loadSettings(flags: Partial<Record<SettingName | "config", string>>, env: NodeJS.ProcessEnv): Settings {
  const config = flags.config ?? env[variableOf("config")];
  const file = config ? fromFile(config) : undefined;
  const entries = SETTING_NAMES.map((name) => {
    const { parse, expected, fallback }: Setting<unknown> = SETTINGS[name];
    const [flag, variable] = [flags[name], env[variableOf(name)]];
    let given = file?.get(name);
    if (variable) given = { text: variable, origin: variableOf(name) };
    if (flag !== undefined) given = { text: flag, origin: flagOf(name) };
    const value = given ? parse(given.text.trim()) : fallback;
    // Without the value: a database URL holds a password.
    if (given && value === undefined) throw new SetupError(`${given.origin} must be ${expected}.`);
    return [name, value];
  });
  return Object.fromEntries(entries) as Settings;
}
