// The statements, each line checked against the usage records.
import Big from "big.js";
import type { GuildhallClient } from "../../client/index.js";
import type { Grouping, UsageRecord } from "../../contracts/accounting.js";
import type { Stage } from "../stage.js";
import { check, waitFor } from "./checks.js";
import { VO as vo } from "./market.js";

const VIEWS: readonly { by: Grouping; title: string; nameOf: (record: UsageRecord) => string | undefined }[] = [
  { by: "member", title: "member", nameOf: ({ member }) => member.id },
  { by: "institution", title: "home institution", nameOf: ({ member }) => member.issuer },
  { by: "provider", title: "provider", nameOf: ({ provider }) => provider },
];

const sum = (amounts: readonly string[]): Big => amounts.reduce((total, each) => total.plus(each), new Big(0));
const charged = (records: readonly UsageRecord[]): Big => sum(records.map(({ charge }) => charge));

/** A call's record is completed a moment after its answer. */
async function settledUsage(manager: GuildhallClient, permitted: readonly string[]): Promise<UsageRecord[]> {
  const records = await waitFor("every call is settled", async () => {
    const { items } = await manager.invoke("ListUsage", { vo });
    const isSettled = (id: string): boolean => items.some((each) => each.id === id && each.outcome === "answered");
    return permitted.every(isSettled) ? items : undefined;
  });
  check(records.filter(({ kind }) => kind === "call").length === permitted.length, "only answered calls are charged");
  return records;
}

export async function printStatements(
  manager: GuildhallClient,
  permitted: readonly string[],
  print: Stage["print"],
): Promise<void> {
  const records = await settledUsage(manager, permitted);
  const total = charged(records);
  for (const { by, title, nameOf } of VIEWS) {
    const { items, totals } = await manager.invoke("GetStatement", { vo, by });
    print(`  ${`By ${title}`.padEnd(38)}calls  minutes  EUR`);
    for (const line of items) {
      const own = records.filter((record) => nameOf(record) === line.name);
      check(charged(own).eq(line.total), `the line for ${line.name} is the sum of its usage records`);
      print(
        `    ${line.name.padEnd(36)}${String(line.calls).padStart(5)}${String(line.minutes).padStart(9)}  ${line.total}`,
      );
    }
    const sums = [items, totals].map((lines) => sum(lines.map((line) => line.total)));
    check(
      sums.every((each) => each.eq(total)),
      `the statement by ${title} adds up to the usage records`,
    );
  }
  print(`  Each adds up to ${total.toFixed()} EUR, as the ${records.length} usage records do.`);
}
