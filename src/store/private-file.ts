import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { systemCode } from "../errors.js";

/** Replaces a file whole or not at all, readable by its owner only. */
export function writePrivateFile(file: string, content: string): void {
  const temporary = `${file}.${randomBytes(4).toString("hex")}`;
  fs.writeFileSync(temporary, content, { mode: 0o600, flag: "wx", flush: true });
  fs.renameSync(temporary, file);
}

export function readIfPresent(file: string): string | undefined {
  try {
    return fs.readFileSync(file, "utf8");
  } catch (error) {
    if (systemCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** The random secret in `file`, which is made on first use. */
export function secretIn(file: string): string {
  if (!fs.existsSync(file)) writePrivateFile(file, `${randomBytes(32).toString("base64url")}\n`);
  return fs.readFileSync(file, "utf8").trim();
}
