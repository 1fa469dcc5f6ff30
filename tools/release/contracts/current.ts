import fs from "node:fs";
import path from "node:path";
import { MIGRATIONS } from "../../../migrations/index.js";
import { createProgram } from "../../../src/cli/program.js";
import { VO_FILE } from "../../../src/cli/vo-schema.js";
import { DECISION_HEADER } from "../../../src/contracts/headers.js";
import { CONTRACTS, OPERATIONS } from "../../../src/contracts/index.js";
import { OUTBOUND_ATTRIBUTES, WEB_ATTRIBUTES } from "../../../src/contracts/outbound.js";
import { RESOURCE_KINDS } from "../../../src/contracts/resources.js";
import { Site } from "../../../src/contracts/site.js";
import { wsdlOf } from "../../../src/contracts/wsdl.js";
import { FAULTS } from "../../../src/errors.js";
import { SETTINGS } from "../../../src/settings/definitions.js";
import { type Lab, PUBLIC_URL } from "../lab.js";
import { MAJOR_VERSION } from "../../../src/store/postgres-programs.js";
import { MANIFEST, ROOT } from "../records.js";
import { commandFacts } from "./commands.js";
import { documentFacts } from "./document.js";
import type { Contracts } from "./facts.js";
import { libraryFacts } from "./library.js";
import { faultFacts, resourceFacts, wordFacts } from "./names.js";
import { rangeFacts } from "./ranges.js";
import { servedFacts } from "./served.js";
import { settingFacts } from "./settings.js";
import { formatFacts, migrationFacts } from "./storage.js";
import { wsdlFacts } from "./wsdl.js";

function sourcesIn(...folders: string[]): string {
  return folders
    .flatMap((folder) => fs.readdirSync(path.join(ROOT, folder), { recursive: true, withFileTypes: true }))
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => fs.readFileSync(path.join(parentPath, name), "utf8"))
    .join("\n");
}

/** The contracts of the code in this checkout. */
export async function currentContracts(lab: Lab): Promise<Contracts> {
  return {
    ...(await servedFacts(lab)),
    ...wsdlFacts(CONTRACTS.map((contract) => wsdlOf(contract, new Site(PUBLIC_URL)))),
    ranges: rangeFacts(OPERATIONS),
    resources: resourceFacts(RESOURCE_KINDS),
    faults: faultFacts(FAULTS),
    commands: commandFacts(createProgram(MANIFEST.version)),
    settings: settingFacts(SETTINGS, sourcesIn("src/cli", "src/settings")),
    document: documentFacts(VO_FILE),
    library: libraryFacts(path.join(ROOT, "src/client/index.ts")),
    names: wordFacts({
      attribute: Object.values({ ...OUTBOUND_ATTRIBUTES, ...WEB_ATTRIBUTES }),
      header: [DECISION_HEADER],
      bin: Object.keys(MANIFEST.bin),
      export: Object.keys(MANIFEST.exports),
    }),
    migrations: migrationFacts(
      path.join(ROOT, "migrations"),
      MIGRATIONS.map(({ name }) => name),
    ),
    formats: formatFacts(MAJOR_VERSION),
  };
}
