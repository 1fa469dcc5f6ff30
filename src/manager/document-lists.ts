import { placed } from "../errors.js";
import { refuseRepeats } from "./change-log.js";

/** One after another, with a mistake placed at its item. */
export async function each<T>(items: readonly T[], field: string, work: (item: T) => Promise<unknown>): Promise<void> {
  for (const [index, item] of items.entries()) {
    await work(item).catch((error: unknown) => {
      throw placed(`${field}[${index}]`, error);
    });
  }
}

/** Refuses a list that names something twice, and returns a filter for what the list leaves out. */
export function listed<T>(
  items: readonly T[],
  field: string,
  nameOf: (item: T) => string,
): <Row extends T>(rows: Row[]) => Row[] {
  refuseRepeats(items, field, nameOf);
  const names = new Set(items.map(nameOf));
  return (rows) => rows.filter((row) => !names.has(nameOf(row)));
}
