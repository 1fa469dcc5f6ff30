// How to run the embedded PostgreSQL's programs. PostgreSQL refuses to run as root, and the user that stands in may
// be unable to enter the folders above the programs and the data.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { SetupError } from "../errors.js";
import { packagedPrograms, systemPrograms, type User, versionOf } from "./postgres-programs.js";

const COPY_PREFIX = "guildhall-postgres-";

function standIn(holder: string): User {
  const { uid, gid } = fs.statSync(holder);
  if (uid !== 0) return { uid, gid };
  for (const name of ["guildhall", "postgres", "nobody"]) {
    const [user, group] = ["-u", "-g"].map((flag) =>
      Number(spawnSync("id", [flag, name], { encoding: "utf8" }).stdout),
    );
    if (user && group) return { uid: user, gid: group };
  }
  throw new SetupError("PostgreSQL does not run as root. Create a user named guildhall, or run as another user.");
}

function eachEntry(folder: string, visit: (entry: string) => void): void {
  visit(folder);
  for (const name of fs.readdirSync(folder, { recursive: true, encoding: "utf8" })) visit(path.join(folder, name));
}

export class PostgresRuntime {
  private readonly user: User | undefined;
  private readonly descriptor: number;
  private readonly copyLink: string;
  private programs = "";
  /** The holder folder as PostgreSQL must name it. */
  readonly holder: string;

  /** `location` is the folder that holds the cluster. */
  constructor(readonly location: string) {
    fs.mkdirSync(location, { recursive: true, mode: 0o700 });
    this.copyLink = `${location}-programs`;
    this.user = process.getuid?.() === 0 ? standIn(location) : undefined;
    if (fs.statSync(location).uid === 0) eachEntry(location, (entry) => this.handOver(entry));
    this.descriptor = fs.openSync(location, "r");
    // An inherited descriptor leads into the folder without passing through those above it.
    this.holder = this.user && fs.existsSync("/proc/self/fd") ? "/proc/self/fd/3" : location;
  }

  handOver(file: string): void {
    if (this.user) fs.lchownSync(file, this.user.uid, this.user.gid);
  }

  /** Finds the programs, and copies them to a temporary folder if the stand-in cannot run them where they are. */
  preparePrograms(): void {
    this.removeCopy();
    const system = systemPrograms(this.user);
    const installed = (this.programs = system ?? packagedPrograms());
    for (const parent of [os.tmpdir(), "/var/tmp", "/tmp"]) {
      if (system || !this.user || versionOf(this.programs, this.user) !== undefined) return;
      this.removeCopy();
      this.programs = fs.mkdtempSync(path.join(parent, COPY_PREFIX));
      fs.symlinkSync(this.programs, this.copyLink);
      fs.cpSync(installed, this.programs, { recursive: true, verbatimSymlinks: true });
      eachEntry(this.programs, (entry) => fs.chmodSync(entry, 0o755));
    }
  }

  /** In a process group of its own, so that Ctrl-C lets the server finish its calls before PostgreSQL stops. */
  spawn(program: string, args: readonly string[], log: number): ChildProcess {
    return spawn(path.join(this.programs, "bin", program), args, {
      ...this.user,
      cwd: "/",
      env: { PATH: process.env.PATH, LC_ALL: "C" },
      stdio: ["ignore", log, log, this.descriptor],
      detached: true,
    });
  }

  close(): void {
    this.removeCopy();
    fs.closeSync(this.descriptor);
  }

  private removeCopy(): void {
    if (!fs.lstatSync(this.copyLink, { throwIfNoEntry: false })) return;
    const copy = fs.readlinkSync(this.copyLink);
    if (path.basename(copy).startsWith(COPY_PREFIX)) fs.rmSync(copy, { recursive: true, force: true });
    fs.unlinkSync(this.copyLink);
  }
}
