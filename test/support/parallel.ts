// What the processes of a parallel run share. Mocha's main process sets it up, and they inherit its variables.
import { cleanUp, tempFolder } from "./cleanup.js";
import { startPostgres } from "./postgres.js";

export async function mochaGlobalSetup() {
  process.env.GUILDHALL_TEST_FOLDER = tempFolder();
  process.env.GUILDHALL_TEST_POSTGRES = await startPostgres();
}

export const mochaGlobalTeardown = cleanUp;
