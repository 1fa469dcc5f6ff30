import { GuildhallError, quote } from "../errors.js";

export function badParameter(field: string, expected: string): GuildhallError {
  return new GuildhallError("request-invalid", `${field} must be ${expected}.`, { field });
}

/** An unknown parameter is refused: a misspelt filter would otherwise give everyone. */
export function readParameters<Name extends string>(
  query: URLSearchParams,
  known: readonly Name[],
): Partial<Record<Name, string>> {
  const found: Partial<Record<Name, string>> = {};
  for (const [given, value] of query) {
    const name = known.find((each) => each.toLowerCase() === given.toLowerCase());
    if (!name) {
      const hint = known.length > 0 ? `Use ${known.join(", ")}.` : "None is taken here.";
      throw new GuildhallError("request-invalid", `The parameter ${quote(given)} is unknown. ${hint}`);
    }
    if (name in found) throw badParameter(name, "given once");
    if (/\p{Cc}/u.test(value)) throw badParameter(name, "free of control characters");
    found[name] = value;
  }
  return found;
}
