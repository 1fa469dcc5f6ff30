#!/usr/bin/env node
import { createRequire } from "node:module";
import { systemCode } from "../errors.js";
import { reportFailure } from "./exit.js";
import { createProgram } from "./program.js";

const { version } = createRequire(import.meta.url)("../../../package.json") as { version: string };

// A reader such as head may leave early.
process.stdout.on("error", (error) => {
  if (systemCode(error) !== "EPIPE") throw error;
});

try {
  await createProgram(version).parseAsync();
} catch (error) {
  reportFailure(error, process.argv.includes("--json"));
}
