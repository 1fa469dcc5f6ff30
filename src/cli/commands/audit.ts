import { type Command, Option } from "commander";
import type { Input } from "../../contracts/index.js";
import { MAX_PAGE_SIZE, type Page } from "../../contracts/operation.js";
import type { AuditRecord } from "../../contracts/types.js";
import { count, time } from "../arguments.js";
import { type ConnectionOptions, invoke, remote, withClient, voOption } from "../connection.js";
import { EXIT } from "../exit.js";
import { note, show, table } from "../output.js";

type Filter = ConnectionOptions & Input<"ListAuditRecords">;
const SHOWN_BY_DEFAULT = 50;

/** Said with each result, since GUILDHALL_VO narrows a command unseen. */
function scopeOf({ vo, deletedVo }: Pick<Filter, "vo" | "deletedVo">): string {
  const name = vo ?? deletedVo;
  return name ? ` of the VO ${name}` : "";
}

function fetchRecords(filter: Filter, wanted: number): Promise<Page<AuditRecord>> {
  return withClient(filter, async (client) => {
    const items: AuditRecord[] = [];
    let next = filter.after;
    do {
      const limit = Math.min(MAX_PAGE_SIZE, wanted - items.length);
      const page = await client.invoke("ListAuditRecords", { ...filter, limit, after: next });
      items.push(...page.items);
      next = page.next;
    } while (next && items.length < wanted);
    return { items, next };
  });
}

async function listRecords(options: Filter): Promise<void> {
  const { items, next } = await fetchRecords(options, options.limit ?? (options.json ? Infinity : SHOWN_BY_DEFAULT));
  const records = items.map((record) => ({ ...record, facts: JSON.parse(record.facts) as unknown }));
  show(options, records, () =>
    table(records, {
      time: (record) => record.time,
      outcome: (record) => record.outcome,
      action: (record) => record.action,
      actor: (record) => record.actor?.id,
      target: (record) => record.target,
      decision: (record) => record.id,
      reason: (record) => record.reason,
    }),
  );
  if (next) note(`There are more. Go on with --after ${next}`);
}

async function prune(options: ConnectionOptions & Input<"PruneAudit">): Promise<void> {
  const { vo, deletedVo, before, dryRun = false } = options;
  const warnings = new Set<string>();
  let records = 0;
  for (let more = true; more;) {
    // A client for each round, since the operator's token is renewed while a long run goes on.
    const round = await invoke(options, "PruneAudit", { vo, deletedVo, before, dryRun });
    records += round.records;
    for (const warning of round.warnings) warnings.add(warning);
    more = round.more;
  }
  show(
    options,
    { records, before, dryRun, warnings: [...warnings] },
    () =>
      `${dryRun ? "Would drop up to" : "Dropped"} ${records} records${scopeOf(options)} from before ${before.toISOString()}.`,
  );
  if (!options.json) for (const warning of warnings) note(`warning: ${warning}`);
  if (warnings.size > 0) process.exitCode = EXIT.failed;
}

export function addAuditCommands(program: Command): void {
  const audit = program.command("audit").description("read, verify and prune the audit trail");
  const command = (usage: string, description: string, example: string, without: string): Command =>
    remote(audit, usage, description, example)
      .addOption(voOption(`the VO; without one, ${without}`))
      .option("--deleted-vo <id>", "the id of a VO that was deleted")
      .hook("preAction", (self) => {
        if (self.getOptionValue("deletedVo") && self.getOptionValueSource("vo") === "env")
          self.setOptionValue("vo", undefined);
      });

  command(
    "list",
    "list records, the newest first",
    "audit list --vo greatplains --outcome deny --since 2030-01-31",
    "the installation's own records",
  )
    .option("--id <decision>", "the record of one decision")
    .addOption(new Option("--kind <kind>", "only of this kind").choices(["call", "login", "read", "change"]))
    .addOption(new Option("--outcome <outcome>", "only with this outcome").choices(["permit", "deny"]))
    .option("--action <operation>", "only this operation, such as SuspendMember")
    .option("--actor <id>", "only by this identity")
    .option("--target <name>", "only about this member, service or service/operation")
    .option("--since <time>", "from this time on", time)
    .option("--until <time>", "before this time", time)
    .option("--limit <n>", `the most to print; by default ${SHOWN_BY_DEFAULT}, and all with --json`, count)
    .option("--after <cursor>", "go on where an earlier list ended")
    .action(listRecords);

  command(
    "verify",
    "check the hash chains and their signed checkpoints",
    "audit verify --data ./data",
    "all records",
  ).action(async (options: Filter) => {
    const verdict = await invoke(options, "VerifyAudit", { vo: options.vo, deletedVo: options.deletedVo });
    show(options, verdict, ({ intact, records, chains, problems, prunedBefore }) =>
      intact
        ? `Intact: ${records} records${scopeOf(options)} in ${chains.length} chains.${prunedBefore ? ` Records from before ${prunedBefore.toISOString()} were pruned.` : ""}`
        : ["The audit trail was tampered with.", ...problems].join("\n"),
    );
    if (!verdict.intact) process.exitCode = EXIT.failed;
  });

  command(
    "prune",
    "drop old records for good, and leave the rest verifiable",
    "audit prune --before 2026-01-01 --dry-run --data ./data",
    "all records",
  )
    .requiredOption("--before <time>", "drop the records from before this time", time)
    .option("--dry-run", "only count them")
    .action(prune);
}
