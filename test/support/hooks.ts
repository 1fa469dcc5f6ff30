import { cleanUp, endFile, endTest } from "./cleanup.js";
import { quickenCrypto } from "./quick-crypto.js";

quickenCrypto();

// In a parallel run, mocha calls afterAll after each file.
export const mochaHooks = { afterEach: endTest, afterAll: process.env.MOCHA_WORKER_ID ? endFile : cleanUp };
