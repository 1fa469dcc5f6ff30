// Where the record of each release is kept, and in what form.
import fs from "node:fs";
import path from "node:path";
import type { Contracts, Facts } from "./contracts/facts.js";
import type { Readings } from "./data/readings.js";

export const ROOT = path.resolve(import.meta.dirname, "../..");
const RECORDS = path.join(ROOT, "test/release/records");

const readJson = <T>(file: string): T => JSON.parse(fs.readFileSync(file, "utf8")) as T;

export const MANIFEST = readJson<
  { version: string } & Record<"bin" | "exports" | "dependencies", Record<string, string>>
>(path.join(ROOT, "package.json"));

export class ReleaseRecord {
  readonly folder: string;
  readonly backup: string;

  constructor(readonly version: string) {
    this.folder = path.join(RECORDS, version);
    this.backup = path.join(this.folder, "database.backup");
  }

  static all(): ReleaseRecord[] {
    return fs.existsSync(RECORDS) ? fs.readdirSync(RECORDS).map((version) => new ReleaseRecord(version)) : [];
  }

  contracts(): Contracts {
    const folder = path.join(this.folder, "contracts");
    return Object.fromEntries(
      fs.readdirSync(folder).map((file) => [path.parse(file).name, readJson<Facts>(path.join(folder, file))]),
    );
  }

  /** A line for each fact, so that a diff shows what changed. */
  saveContracts(contracts: Contracts): void {
    const folder = path.join(this.folder, "contracts");
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder, { recursive: true });
    for (const [kind, facts] of Object.entries(contracts)) {
      const lines = Object.entries(facts).map(([name, fact]) => `${JSON.stringify(name)}: ${JSON.stringify(fact)}`);
      fs.writeFileSync(path.join(folder, `${kind}.json`), `{\n${lines.join(",\n")}\n}\n`);
    }
  }

  readings(): Readings {
    return readJson(path.join(this.folder, "readings.json"));
  }

  saveData(backup: string, readings: Readings): void {
    fs.mkdirSync(this.folder, { recursive: true });
    fs.writeFileSync(this.backup, fs.readFileSync(backup));
    const text = JSON.stringify(readings).replace(/\{"operation":"\w+","input"|"(rows|sealed|answers)":/g, "\n$&");
    fs.writeFileSync(path.join(this.folder, "readings.json"), `${text}\n`);
  }
}
