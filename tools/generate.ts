// Writes what follows from the code: wsdl/ and docs/reference/. With --check, fails if any of it has drifted.
import fs from "node:fs";
import path from "node:path";
import { CONTRACTS, type OperationName, OPERATIONS } from "../src/contracts/index.js";
import { PERMISSIONS } from "../src/contracts/operation.js";
import { Site } from "../src/contracts/site.js";
import { wsdlOf } from "../src/contracts/wsdl.js";
import { type FaultKind, FAULTS } from "../src/errors.js";
import { writeAssertionSchema } from "../src/policy/schema.js";
import { flagOf, SETTING_NAMES, SETTINGS, variableOf } from "../src/settings/definitions.js";
import { commandsPage } from "./reference/commands.js";
import { code, page, table } from "./reference/markdown.js";

function operationsPage(): string {
  const sections = CONTRACTS.flatMap(({ name, operations }) => {
    const rows = (Object.keys(operations) as OperationName[]).map((operation) => {
      const { summary, permission, input } = OPERATIONS[operation];
      const fields = Object.entries(input).map(([field, type]) => code(type.optional ? `${field}?` : field));
      return [code(operation), summary, PERMISSIONS[permission], fields.join(" ")];
    });
    return [`## /soap/${name}`, table(["Operation", "What it does", "Who may call it", "Fields"], rows)];
  });
  return page(
    "Operations",
    "Each endpoint serves its WSDL at `?wsdl`. The operator may call every operation, and only the operator may leave out an optional `vo`. [Calling Guildhall](../clients.md) covers tokens, paging and WS-Trust.",
    ...sections,
  );
}

function faultsPage(): string {
  const rows = Object.entries<FaultKind>(FAULTS).map(([name, { meaning, soap, subcode, status }]) => [
    code(name),
    meaning,
    [soap ?? "Sender", subcode && code(subcode), status && `HTTP ${status}`].filter(Boolean).join(", "),
  ]);
  return page(
    "Faults",
    "A fault is in the request's SOAP version. Its detail is a `GuildhallFault` in `urn:guildhall:1`, with `code`, `decisionId` and, where they help, `field`, `line` and `retryAfterSeconds`. The HTTP status is 500 in SOAP 1.1; in 1.2 it is 400 for Sender and 500 otherwise, unless the table gives another.",
    table(["Code", "Meaning", "SOAP code"], rows),
  );
}

function settingsPage(): string {
  const rows = SETTING_NAMES.map((name) => {
    const { placeholder, description, fallback } = SETTINGS[name];
    return [code(`${flagOf(name)} ${placeholder}`), code(variableOf(name)), String(fallback ?? ""), description];
  });
  return page(
    "Settings",
    "A flag of `guildhall serve` wins over a variable, and a variable over the YAML file named by `--config` or `GUILDHALL_CONFIG`. The file's keys are the flags' names, as `public-url` or `publicUrl`, and its paths are relative to it. A SIZE is in bytes, KiB, MiB or GiB.",
    table(["Flag", "Variable", "Default", "Meaning"], rows),
  );
}

const site = new Site("http://127.0.0.1:8080");
const files = new Map<string, string>([
  ...CONTRACTS.map((contract): [string, string] => [`wsdl/${contract.name}.wsdl`, wsdlOf(contract, site)]),
  ["wsdl/policy.xsd", writeAssertionSchema()],
  ["docs/reference/commands.md", commandsPage()],
  ["docs/reference/operations.md", operationsPage()],
  ["docs/reference/faults.md", faultsPage()],
  ["docs/reference/settings.md", settingsPage()],
]);

process.chdir(path.resolve(import.meta.dirname, ".."));
for (const [file, content] of files) {
  if (!process.argv.includes("--check")) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, content);
  } else if (!fs.existsSync(file) || fs.readFileSync(file, "utf8") !== content) {
    console.error(`${file} differs from the code. Run: npm run generate`);
    process.exitCode = 1;
  }
}
