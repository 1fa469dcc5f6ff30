import { type Command, Option } from "commander";
import type { ImportReport } from "../../contracts/import.js";
import { SetupError } from "../../errors.js";
import { importRoster, packRoster } from "../../roster/import-roster.js";
import { readRoster } from "../../roster/read-roster.js";
import { DATE_ORDERS, FORMATS, type RosterOptions } from "../../roster/roster.js";
import { writeCsv } from "../../roster/write-csv.js";
import { readBytes } from "../../settings/files.js";
import { allItems, invoke, type InVo, remoteInVo } from "../connection.js";
import { inFile } from "../input-files.js";
import { note, printCsv, show, showReport } from "../output.js";

type ImportOptions = InVo<RosterOptions & { issuer?: string; dryRun?: boolean }>;

const PROGRESS_MS = 2000;
const LARGE_FILE_BYTES = 2 ** 16;

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;

async function withProgress<T>(activity: string, say: (text: string) => void, work: Promise<T>): Promise<T> {
  const start = Date.now();
  say(`${activity}…`);
  const timer = setInterval(() => say(`${activity}… ${Math.round((Date.now() - start) / 1000)} s`), PROGRESS_MS);
  return work.finally(() => clearInterval(timer));
}

function refuse(file: string, options: ImportOptions, report: ImportReport): never {
  if (options.json) show(options, report, String);
  else {
    for (const warning of report.warnings) note(`warning: ${warning}`);
    for (const { line, message } of report.problems) note(`${file}:${line}: ${message}`);
    if (report.moreBadLines) note(`${file}: These lines are bad too: ${report.moreBadLines}.`);
  }
  throw new SetupError(`${file} has ${counted(report.badRows, "mistake")}. Nothing was imported.`);
}

async function importFile(file: string, options: ImportOptions): Promise<void> {
  const bytes = readBytes(file);
  const say = options.json && bytes.length < LARGE_FILE_BYTES ? (): void => {} : note;
  say(`Reading ${file}…`);
  const roster = await packRoster(inFile(file, () => readRoster(bytes, options)));
  const { vo, issuer, dryRun = false } = options;
  const report = await importRoster(roster, dryRun, (input) => {
    const activity = `${input.dryRun ? "Checking" : "Importing"} ${counted(roster.count, "row")}`;
    return withProgress(activity, say, invoke(options, "ImportMembers", { vo, issuer, ...input }));
  });
  if (report.badRows > 0) refuse(file, options, report);
  showReport(options, report);
  if (options.json) return;
  const { added, changed, unchanged, changes } = report;
  const cut = added + changed > changes.length ? " Only the first changes are shown." : "";
  const summary = `${added} added, ${changed} changed, ${unchanged} unchanged.${cut}`;
  show(options, summary, () => (dryRun ? `${summary} This was a dry run: nothing was written.` : summary));
}

async function exportFile(options: InVo<{ issuer?: string; out?: string }>): Promise<void> {
  const { vo, issuer, out } = options;
  if (options.json) throw new SetupError("An export is CSV. For JSON, run guildhall members list --json.");
  printCsv(writeCsv(await allItems(options, "ListMembers", { vo, issuer })), out);
}

export function addMemberFileCommands(program: Command): void {
  const members = program.commands.find((command) => command.name() === "members");
  if (!members) throw new Error("The members command must be added first");
  remoteInVo(
    members,
    "import <file>",
    "add or change the members in a CSV, TSV, LDIF or grid-mapfile: all of them or none",
    "members import people.csv --vo greatplains --issuer https://idp.north.example/idp --dry-run",
  )
    .option("--issuer <entity-id>", 'the issuer of rows that name none; "local" for accounts of this installation')
    .option("--dry-run", "check the file and show what would change")
    .addOption(new Option("--format <format>", "the format, if the content does not tell").choices(FORMATS))
    .option("--encoding <name>", "the encoding, if not UTF-8, UTF-16 or windows-1252")
    .addOption(new Option("--date-order <order>", "how to read a date such as 01/02/2030").choices(DATE_ORDERS))
    .option("--id-from <name>", "the column or LDIF attribute that holds the ids")
    .option("--scope <domain>", "add @domain to ids that have no scope")
    .action(importFile);
  remoteInVo(members, "export", "write the members as CSV", "members export --vo greatplains --out members.csv")
    .option("--issuer <entity-id>", "only from this issuer")
    .option("--out <file>", "write this file, marked as UTF-8 for spreadsheets, in place of standard output")
    .action(exportFile);
}
