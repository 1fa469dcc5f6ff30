import { hash } from "node:crypto";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import type { Facts } from "./facts.js";

/** `names` are those of the classes, in the order in which they run. Other files are what they import. */
export function migrationFacts(folder: string, names: readonly string[]): Facts {
  const facts: Facts = {};
  for (const file of fs.readdirSync(folder).sort()) {
    if (file === "index.ts") continue;
    const text = fs.readFileSync(path.join(folder, file), "utf8").replaceAll("\r\n", "\n");
    const at = names.findIndex((name) => text.includes(`class ${name} `)) + 1;
    facts[file] = { is: `sha256:${hash("sha256", text)}`, at: at || undefined };
  }
  return facts;
}

/** A backup holds neither PostgreSQL's files nor pg-boss's schema, so a new version of either needs its own proof. */
export function formatFacts(postgresVersion: number): Facts {
  const { schema } = createRequire(import.meta.url)("pg-boss/version.json") as { schema: number };
  return {
    "the embedded PostgreSQL's data folder": { is: `version ${postgresVersion}` },
    "the job queue's schema": { is: `version ${schema}` },
  };
}
