import type { Command } from "commander";
import { names, orClear, repeated } from "../arguments.js";
import { change, type InVo, list, remoteInVo } from "../connection.js";

export function addRoleCommands(program: Command): void {
  const roles = program.command("roles").description("list, define and remove roles");
  remoteInVo(roles, "list", "list the roles", "roles list --vo greatplains").action((options: InVo) =>
    list(
      options,
      "ListRoles",
      { vo: options.vo },
      {
        name: (role) => role.name,
        inherits: (role) => role.inherits,
        description: (role) => role.description ?? undefined,
      },
    ),
  );
  remoteInVo(
    roles,
    "define <name>",
    "add or change a role",
    "roles define researcher --inherits external --vo greatplains",
  )
    .option("--inherits <roles>", "the roles that its holders also have", names)
    .option("--description <text>", "what the role is for")
    .action((name: string, options: InVo<{ inherits?: string[]; description?: string }>) =>
      change(options, "DefineRole", {
        vo: options.vo,
        name,
        inherits: options.inherits,
        description: orClear(options.description),
      }),
    );
  remoteInVo(roles, "remove <name>", "remove a role that no one holds", "roles remove guest --vo greatplains").action(
    (name: string, options: InVo) => change(options, "RemoveRole", { vo: options.vo, name }),
  );
}

export function addEntitlementCommands(program: Command): void {
  const group = program.command("entitlements").description("list, define and remove entitlements");
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(group, usage, description, `entitlements ${example} --vo greatplains`);
  command("list", "list the entitlements", "list").action((options: InVo) =>
    list(
      options,
      "ListEntitlements",
      { vo: options.vo },
      {
        name: (each) => each.name,
        implies: (each) => each.implies,
        issuers: (each) => each.issuers,
        description: (each) => each.description ?? undefined,
      },
    ),
  );
  command("define <name>", "add or change an entitlement", "define biosci --implies biogrid,repository")
    .option("--implies <names>", "the entitlements that its holders also have", names)
    .option("--issuer <entity-id>", "an issuer that is trusted to assert it; repeat it for several", repeated)
    .option("--description <text>", "what the entitlement is for")
    .action((name: string, options: InVo<{ implies?: string[]; issuer?: string[]; description?: string }>) => {
      const { vo, implies, issuer, description } = options;
      return change(options, "DefineEntitlement", {
        vo,
        name,
        implies,
        issuers: issuer,
        description: orClear(description),
      });
    });
  command("remove <name>", "remove an entitlement that no one holds", "remove biogrid").action(
    (name: string, options: InVo) => change(options, "RemoveEntitlement", { vo: options.vo, name }),
  );
}
