// What a database URL says about TLS. pg would read the files anew for each connection, where a failure ends the
// process, and it announces that `require` will stop checking certificates.
import fs from "node:fs";
import type { ClientConfig } from "pg";
import { messageOf, quote, SetupError } from "../errors.js";

const VERIFYING = ["verify-full", "verify-ca", "require", "prefer"];
const FILES = { ca: "sslrootcert", cert: "sslcert", key: "sslkey" };

function readFile(parameter: string, file: string): string {
  try {
    return fs.readFileSync(file, "utf8");
  } catch (error) {
    throw new SetupError(`Cannot read the ${parameter} of --database-url: ${messageOf(error)}`);
  }
}

/** With TLS, the server's certificate and name are always checked. */
export function clientConfigOf(databaseUrl: string): ClientConfig {
  const url = new URL(databaseUrl);
  const { searchParams } = url;
  const mode = searchParams.get("sslmode");
  const files = Object.entries(FILES).filter(([, parameter]) => searchParams.has(parameter));
  if (mode === null && files.length === 0) return { connectionString: databaseUrl };
  if (mode !== null && mode !== "disable" && !VERIFYING.includes(mode)) {
    throw new SetupError(`In --database-url, sslmode must be verify-full or disable, not ${quote(mode)}.`);
  }
  const ssl: Record<string, string> = {};
  for (const [option, parameter] of mode === "disable" ? [] : files) {
    const file = searchParams.get(parameter) ?? "";
    if (option !== "ca" || file !== "system") ssl[option] = readFile(parameter, file);
  }
  for (const parameter of ["ssl", "sslmode", ...Object.values(FILES)]) searchParams.delete(parameter);
  return { connectionString: url.href, ssl: mode !== "disable" && ssl };
}
