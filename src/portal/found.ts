import { GuildhallError } from "../errors.js";

/** Undefined if there is no such thing. Every other refusal stands. */
export function found<T>(asked: Promise<T>): Promise<T | undefined> {
  return asked.catch((error: unknown) => {
    if (error instanceof GuildhallError && error.code === "not-found") return undefined;
    throw error;
  });
}
