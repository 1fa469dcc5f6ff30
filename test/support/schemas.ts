import { expect } from "chai";
import { filesIn } from "./cleanup.js";
import { dataPath, run } from "./outside.js";

/** Lets xmllint find imported schemas without the network. */
export const catalogEnv = { ...process.env, XML_CATALOG_FILES: dataPath("schemas", "catalog.xml") };

export async function expectValid(document: string, schema: string) {
  const { stderr } = await run(
    "xmllint",
    ["--nonet", "--noout", "--schema", dataPath("schemas", schema), filesIn({ document })("document")],
    { env: catalogEnv },
  );
  expect(stderr).to.match(/document validates\n$/);
}
