import assert from "node:assert/strict";
import { GuildhallError } from "../../../src/errors.js";

/** For what we wrote ourselves: to refuse that is a fault. */
export function surely<T>(what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    return assert.fail(`${what}: ${(error as Error).stack}`);
  }
}

/** The result, or the code of the refusal, for comparing two ways to read one input. */
export async function outcomeOf<T>(work: () => T | Promise<T>): Promise<T | string> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof GuildhallError) return error.code;
    throw error;
  }
}
