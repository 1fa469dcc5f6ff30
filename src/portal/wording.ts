// A fault names a field of a request, such as terms.tariff.perCall. People know it by its label.
import type { GuildhallError } from "../errors.js";

/** Those that name a second field. */
const REPHRASED = new Map([
  ["until is before since.", "The period ends before it starts."],
  ["atMost is below atLeast.", "A guarantee's upper bound is below its lower one."],
]);

/** An input is named by the path of the field that it fills, or of one around it. */
export function isAbout({ details: { field = "" } }: GuildhallError, input: string): boolean {
  return field === input || field.startsWith(`${input}.`) || field.startsWith(`${input}[`);
}

export function inWords({ message, details: { field = "" } }: GuildhallError, input: string, label: string): string {
  const [first = ""] = message.split(" ", 1);
  if (first !== field && !field.endsWith(`.${first}`)) return message;
  const index = /^\[(\d+)\]/.exec(field.slice(input.length))?.[1];
  // The one entry of a list that a form makes from a single input needs no number.
  const subject = index && index !== "0" ? `Entry ${Number(index) + 1} of “${label}”` : `“${label}”`;
  return REPHRASED.get(message) ?? subject + message.slice(first.length);
}

/** For a fault about a field that no input is named after. Its last name stands in for the label. */
export function inPlainWords(error: GuildhallError): string {
  const path = error.details.field?.replace(/(\[\d+\])+$/, "");
  if (!path) return error.message;
  const name = path.replace(/.*\./, "").replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`);
  return inWords(error, error.details.field ?? "", name.charAt(0).toUpperCase() + name.slice(1));
}
