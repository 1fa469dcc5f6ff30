import fs from "node:fs";

// One folder further up once it is built.
const manifest = ["../../package.json", "../../../package.json"]
  .map((name) => new URL(name, import.meta.url))
  .find((file) => fs.existsSync(file));

export const RELEASE = manifest
  ? (JSON.parse(fs.readFileSync(manifest, "utf8")) as { version: string }).version
  : "unknown";
