import { cleanUp, endTest } from "./cleanup.js";

export const mochaHooks = { afterEach: endTest, afterAll: cleanUp };
