// What was used, what it cost, and what it may cost.
import { type Command, Option } from "commander";
import {
  type BudgetPeriod,
  type Grouping,
  GROUPINGS,
  type Statement,
  type StatementLine,
  type UsageKind,
} from "../../contracts/accounting.js";
import type { Input } from "../../contracts/index.js";
import { MAX_PAGE_SIZE } from "../../contracts/operation.js";
import { statementCsv } from "../../roster/statement-csv.js";
import { decimal, time } from "../arguments.js";
import { change, type InVo, list, remoteInVo, withClient } from "../connection.js";
import { namingFlags } from "../market-flags.js";
import { moneyText, withUnit } from "../market-text.js";
import { printCsv, show, table } from "../output.js";
import { commandGroup } from "./grants.js";

type Filter = Omit<Input<"ListUsage">, "kind" | "limit" | "after">;
type Holder = InVo<{ member?: string; issuer?: string; currency: string }>;

const KINDS: readonly UsageKind[] = ["call", "time", "credit", "network"];
const PERIODS: readonly BudgetPeriod[] = ["day", "month", "year"];

function withFilter(command: Command): Command {
  return command
    .option("--since <time>", "from this time on", time)
    .option("--until <time>", "before this time", time)
    .option("--member <id>", "only what this member used")
    .option("--institution <entity-id>", "only what the members from this issuer used")
    .option("--customer <id>", "only what this member owes")
    .option("--provider <name>", "only this provider's")
    .option("--service <name>", "only this service's")
    .option("--reservation <id>", "only this reservation's");
}

function filterOf({ vo, since, until, member, institution, customer, provider, service, reservation }: Filter): Filter {
  return { vo, since, until, member, institution, customer, provider, service, reservation };
}

function wholeStatement(options: InVo<Filter & { by: Grouping }>): Promise<Statement> {
  const input = { ...filterOf(options), by: options.by, limit: MAX_PAGE_SIZE };
  return withClient(options, async (client) => {
    const { next, ...statement } = await client.invoke("GetStatement", input);
    if (next)
      for await (const line of client.list("GetStatement", { ...input, after: next })) statement.items.push(line);
    return statement;
  });
}

function describe(by: Grouping, { items, totals }: Statement): string {
  const hasIssuers = items.some(({ issuer }) => issuer !== undefined);
  return table<StatementLine>([...items, ...totals.map((sums) => ({ ...sums, name: "(total)" }))], {
    [by]: (line) => line.name || "(the VO)",
    ...(hasIssuers && { issuer: (line) => line.issuer }),
    calls: (line) => line.calls,
    bytes: (line) => line.bytes,
    minutes: (line) => line.minutes,
    "for calls": (line) => line.callCharge,
    "for bytes": (line) => line.byteCharge,
    "for time": (line) => line.timeCharge,
    credits: (line) => line.credits,
    total: (line) => withUnit(line.total, line.currency),
  });
}

async function printStatement(options: InVo<Filter & { by: Grouping; csv?: boolean; out?: string }>): Promise<void> {
  const { by, csv, out } = options;
  const statement = await wholeStatement(options);
  if (csv) printCsv(statementCsv(by, statement.items), out);
  else show(options, statement, () => describe(by, statement));
}

function addUsage(program: Command): void {
  const usage = program.command("usage").description("list what was used and charged");
  withFilter(
    remoteInVo(usage, "list", "list what you used, owe or provided, with its charges", "usage list --vo greatplains"),
  )
    .addOption(new Option("--kind <kind>", "only of this kind").choices(KINDS))
    .action(
      namingFlags((options: InVo<Filter & { kind?: UsageKind }>) =>
        list(
          options,
          "ListUsage",
          { ...filterOf(options), kind: options.kind },
          {
            time: (record) => record.time,
            kind: (record) => record.kind,
            member: (record) => record.member.id,
            service: ({ service, operation }) => [service, operation].filter(Boolean).join("/"),
            outcome: (record) => record.outcome,
            bytes: (record) => record.bytes,
            minutes: (record) => record.minutes,
            charge: (record) => withUnit(record.charge, record.currency),
          },
        ),
      ),
    );
}

function addStatement(program: Command): void {
  withFilter(
    remoteInVo(
      program,
      "statement",
      "add up the usage that you may see",
      "statement --by institution --since 2030-01-01 --until 2030-02-01 --vo greatplains",
      "statement --by provider --csv --vo greatplains > statement.csv",
    ).addOption(new Option("--by <grouping>", "what each line is for").choices(GROUPINGS).default("member")),
  )
    .addOption(new Option("--csv", "print CSV, without the totals").conflicts("json"))
    .addOption(
      new Option("--out <file>", "write the CSV to this file, marked as UTF-8 for spreadsheets")
        .implies({ csv: true })
        .conflicts("json"),
    )
    .action(namingFlags(printStatement));
}

function addBudgets(program: Command): void {
  const add = commandGroup(program, "budgets", "bound what a member or a home institution spends");
  const held = (...args: Parameters<typeof add>): Command =>
    add(...args)
      .option("--member <id>", "the member")
      .option("--issuer <entity-id>", "their issuer or, alone, the home institution as a whole")
      .requiredOption("--currency <code>", "the currency, such as EUR");

  add("list", "list the budgets that bind you, with what is spent", "list").action((options: InVo) =>
    list(
      options,
      "ListBudgets",
      { vo: options.vo },
      {
        member: (budget) => budget.member ?? "(all)",
        issuer: (budget) => budget.issuer,
        amount: moneyText,
        per: (budget) => budget.per,
        spent: (budget) => withUnit(budget.spent, budget.currency),
        renews: (budget) => budget.renews,
      },
    ),
  );
  held("set", "set a budget", "set --member bo@south.example --amount 100 --currency EUR")
    .requiredOption("--amount <amount>", "the most that may be spent", decimal)
    .addOption(new Option("--per <period>", "in this period; by default a month").choices(PERIODS))
    .action(
      namingFlags((options: Holder & { amount: string; per?: BudgetPeriod }) => {
        const { vo, member, issuer, amount, currency, per } = options;
        return change(options, "SetBudget", { vo, member, issuer, amount, currency, per });
      }),
    );
  held("remove", "remove a budget", "remove --member bo@south.example --currency EUR").action(
    namingFlags((options: Holder) => {
      const { vo, member, issuer, currency } = options;
      return change(options, "RemoveBudget", { vo, member, issuer, currency });
    }),
  );
}

export function addAccountingCommands(program: Command): void {
  for (const add of [addUsage, addStatement, addBudgets]) add(program);
}
