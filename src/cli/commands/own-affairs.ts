import type { Command } from "commander";
import { type ConnectionOptions, type InVo, invoke, list, remote, remoteInVo } from "../connection.js";
import { show, table } from "../output.js";

export function addOwnCommands(program: Command): void {
  remote(
    program,
    "portal",
    "print a link that signs the operator in to the portal, once",
    "portal --data ./data",
  ).action(async (options: ConnectionOptions) =>
    show(options, await invoke(options, "IssueSignInLink", {}), ({ link }) => link),
  );

  remote(program, "memberships", "list your VOs, and those that take applications", "memberships").action(
    (options: ConnectionOptions) =>
      list(
        options,
        "ListMemberships",
        {},
        {
          vo: ({ vo }) => vo,
          standing: ({ standing }) => standing,
          roles: ({ member }) => member?.roles,
          application: ({ application }) => application?.status,
        },
      ),
  );

  remoteInVo(program, "calls", "list your latest calls, and why any was refused", "calls --vo greatplains").action(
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
