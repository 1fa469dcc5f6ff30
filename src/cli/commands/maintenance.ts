// These read a server's settings and work on its database, so that they work when the server does not. Their code is
// loaded on use, so that the other commands start without the server's packages.
import { type Command, Option } from "commander";
import { DEFAULT_WARNING_DAYS } from "../../contracts/upkeep.js";
import { flagOf, SETTING_NAMES, type SettingName, SETTINGS } from "../../settings/definitions.js";
import { loadSettings } from "../../settings/load.js";
import { countOrZero } from "../arguments.js";
import { allItems, type MaybeInVo, remote, voOption, withExamples } from "../connection.js";
import { EXIT } from "../exit.js";
import { note, type OutputOptions, show, table } from "../output.js";

type Flags<More> = Parameters<typeof loadSettings>[0] & OutputOptions & More;

const STORAGE: readonly SettingName[] = ["data", "databaseUrl", "secretKeyFile"];

function local(program: Command, usage: string, description: string, settings: readonly SettingName[]): Command {
  const command = program.command(usage).description(description).optionsGroup("Settings, as for serve:");
  command.option("--config <PATH>", "The server's YAML file of settings.");
  for (const name of settings)
    command.option(`${flagOf(name)} <${SETTINGS[name].placeholder}>`, SETTINGS[name].description);
  return command.optionsGroup("Options:").option("--json", "print data as JSON");
}

const daysOption = (): Option =>
  new Option("--days <n>", "how far to look ahead").argParser(countOrZero).default(DEFAULT_WARNING_DAYS);

/** On a signal, `work` gets to remove its draft and to stop a PostgreSQL that it started. A second one ends us. */
async function interruptible<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.once(name, () => controller.abort());
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? new Error("Interrupted. Nothing was changed.") : error;
  }
}

async function backup(file: string, flags: Flags<{ overwrite?: boolean }>): Promise<void> {
  const settings = loadSettings(flags, process.env);
  const { backUp } = await import("../../maintenance/backup.js");
  const report = await interruptible((signal) => backUp(settings, file, { ...flags, signal }));
  show(flags, report, ({ source, taken, bytes, secretKeyFile }) =>
    [
      `Wrote ${file} (${bytes} bytes): ${source} as it was at ${taken}.`,
      `The secret key is not in it, and a restore needs it. Keep a copy of ${secretKeyFile} apart from the backups.`,
    ].join("\n"),
  );
}

async function restoreFrom(file: string, flags: Flags<{ check?: boolean }>): Promise<void> {
  const settings = loadSettings(flags, process.env);
  const { restore } = await import("../../maintenance/restore.js");
  const report = await interruptible((signal) => restore(settings, file, { ...flags, signal }));
  show(flags, report, ({ restored, taken, release, migrations }) => {
    if (!restored) return `${file} is whole, and this key opens it. Guildhall ${release} made it at ${taken}.`;
    return [
      `Restored the state of ${taken}${migrations.length > 0 ? `, and migrated it from Guildhall ${release}` : ""}.`,
      "All that came later is undone, revocations too. Make those again before you let callers in.",
      `Start the server with its former --public-url${settings.secretKeyFile ? " and with this --secret-key-file" : ""}.`,
    ].join("\n");
  });
  if (!flags.json) for (const name of report.leftOut) note(`warning: The table ${name} is not ours, and was left out.`);
}

async function doctor(flags: Flags<{ days: number; server?: string }>): Promise<void> {
  const { examine } = await import("../../maintenance/doctor.js");
  const findings = await interruptible(() => examine(() => loadSettings(flags, process.env), flags));
  const healthy = findings.every(({ status }) => status !== "failure");
  show(flags, { healthy, findings }, () =>
    findings
      .flatMap(({ status, check, message, advice }) => [
        `${status.padEnd(9)}${check.padEnd(14)}${message.replaceAll("\n", " ")}`,
        ...(advice ? [`${" ".repeat(23)}${advice}`] : []),
      ])
      .join("\n"),
  );
  if (!healthy) process.exitCode = EXIT.failed;
}

export function addMaintenanceCommands(program: Command): void {
  withExamples(
    local(program, "backup <file>", "write the database to a file, whether or not servers are running", STORAGE),
    "backup monday.backup --data ./data",
    "backup monday.backup --config guildhall.yaml",
  )
    .option("--overwrite", "replace the file if it exists")
    .action(backup);

  withExamples(
    local(program, "restore <file>", "fill a new data folder or an empty database from a backup", STORAGE),
    "restore monday.backup --data ./new --secret-key-file secret.key",
    "restore monday.backup --check --secret-key-file secret.key",
  )
    .option("--check", "only check that the file is whole, and that the key is its own")
    .action(restoreFrom);

  withExamples(
    local(program, "doctor", "check the settings, the clock, the database and the certificates", SETTING_NAMES),
    "doctor --data ./data",
    "doctor --config guildhall.yaml --json",
  )
    .addOption(daysOption())
    .option("--server <url>", "ask this server for its state and clock, in place of the one on the data folder")
    .action(doctor);

  remote(program, "expiring", "list the certificates, CRLs and metadata that end soon", "expiring --days 60")
    .addOption(voOption("only this VO's"))
    .addOption(daysOption())
    .action(async (options: MaybeInVo<{ days: number }>) => {
      const items = await allItems(options, "ListExpiringCertificates", { vo: options.vo, days: options.days });
      show(options, items, (rows) =>
        table(rows, {
          expires: (row) => row.expires,
          vo: (row) => row.vo,
          kind: (row) => row.kind,
          name: (row) => row.name,
          subject: (row) => row.subject,
          enforced: (row) => row.enforced,
        }),
      );
    });
}
