import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { SetupError } from "../errors.js";
import { readIfPresent, writePrivateFile } from "../store/private-file.js";

export interface Login {
  readonly server: string;
  readonly token: string;
  readonly caCertificates?: string;
  readonly pinnedCertificate?: string;
}

function loginsFile(): string {
  return path.join(process.env.XDG_CONFIG_HOME || path.join(os.homedir(), ".config"), "guildhall", "logins.json");
}

function readLogins(): Login[] {
  try {
    return JSON.parse(readIfPresent(loginsFile()) ?? "[]") as Login[];
  } catch {
    throw new SetupError(`${loginsFile()} cannot be read. Delete it and log in again.`);
  }
}

/** The login at `server` or, without one, the latest. */
export function findLogin(server: string | undefined): Login | undefined {
  return readLogins().find((login) => server === undefined || login.server === server);
}

/** Replaces the login at `server`, or forgets it. */
export function keepLogin(server: string, login: Login | undefined): void {
  const others = readLogins().filter((each) => each.server !== server);
  fs.mkdirSync(path.dirname(loginsFile()), { recursive: true, mode: 0o700 });
  writePrivateFile(loginsFile(), JSON.stringify(login ? [login, ...others] : others));
}
