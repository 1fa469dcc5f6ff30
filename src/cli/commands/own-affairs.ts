import type { Command } from "commander";
import { type ConnectionOptions, type InVo, invoke, remote, remoteInVo } from "../connection.js";
import { show, table } from "../output.js";

async function countCalls(options: InVo<{ service?: string }>): Promise<void> {
  const counts = await invoke(options, "CountCalls", { vo: options.vo, service: options.service });
  show(options, counts, ({ days }) =>
    table(days, {
      day: ({ day }) => day.toISOString().slice(0, 10),
      permitted: ({ permitted }) => permitted,
      denied: ({ denied }) => denied,
    }),
  );
}

export function addOwnCommands(program: Command): void {
  remote(
    program,
    "portal",
    "print a link that signs the operator in to the portal, once",
    "portal --data ./data",
  ).action(async (options: ConnectionOptions) =>
    show(options, await invoke(options, "IssueSignInLink", {}), ({ link }) => link),
  );

  const calls = program.command("calls").description("list your calls, or count a VO's");
  remoteInVo(calls, "count", "count the calls of each day", "calls count --vo greatplains --service search")
    .option("--service <name>", "only this service's")
    .action(countCalls);
  remoteInVo(calls, "list", "list your latest calls, and why any was refused", "calls list --vo greatplains").action(
    async (options: InVo) => {
      const { items } = await invoke(options, "ListOwnCalls", { vo: options.vo });
      show(options, items, () =>
        table(items, {
          time: ({ time }) => time,
          target: ({ target }) => target,
          outcome: ({ outcome }) => outcome,
          reason: ({ reason }) => reason,
        }),
      );
    },
  );
}
