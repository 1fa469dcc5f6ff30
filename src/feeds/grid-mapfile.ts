import type { Feed } from "./feed.js";
import { badParameter, readParameters } from "./parameters.js";
import { poolNumbers } from "./pool-accounts.js";
import { subjectsIn } from "./subjects.js";

/** As Globus reads it: a backslash makes the next character literal, and \xHH is one byte. */
function quoted(dn: string): string {
  const bytes = (text: string): string => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "\\x$&");
  return `"${dn.replace(/["\\]/g, "\\$&").replace(/[^ -~]+/g, bytes)}"`;
}

export async function gridMapfile(feed: Feed, query: URLSearchParams): Promise<string> {
  const { name } = feed.vo;
  const { container, prefix, digits = "3" } = readParameters(query, ["container", "prefix", "digits"]);
  // With a digit at its end, the pools "a1" and "a" would both have an account a1001.
  if (prefix !== undefined && !/^[a-z_](?:[\w.-]{0,22}[a-z_.-])?$/i.test(prefix))
    throw badParameter("prefix", "an account's name of at most 24 characters that does not end in a digit");
  if (!/^[1-8]$/.test(digits)) throw badParameter("digits", "from 1 to 8");
  const stem = prefix ?? (/[a-z]$/i.test(name) ? name : `${name}_`);

  const { subjects, leftOut } = await subjectsIn(feed, container);
  const numbers = await poolNumbers(feed, subjects);
  const lines = subjects.map(
    ({ dn }, at) => `${quoted(dn)} ${stem}${String(numbers[at]).padStart(Number(digits), "0")}\n`,
  );
  const warning = leftOut > 0 ? `# Members left out, because their names would be ambiguous here: ${leftOut}\n` : "";
  return warning + lines.join("");
}
