import { type Command, Option } from "commander";
import type { Input } from "../../contracts/index.js";
import type { Status } from "../../contracts/types.js";
import { names, orClear, time } from "../arguments.js";
import { change, invoke, type InVo, list, remoteInVo } from "../connection.js";
import { properties, show } from "../output.js";
import { printPersonalData } from "./membership.js";

type Named<Options = unknown> = InVo<{ issuer?: string } & Options>;
type Settings = {
  name?: string;
  email?: string;
  role?: string[];
  group?: string[];
  entitlement?: string[];
  manager?: boolean;
  provider?: string[];
  expires?: Date | "";
};

function settingsOf(id: string, options: Named<Settings>): Input<"UpdateMember"> {
  const { vo, issuer, name, email, role, group, entitlement, manager, provider, expires } = options;
  return {
    vo,
    id,
    issuer,
    name: orClear(name),
    email: orClear(email),
    roles: role,
    groups: group,
    entitlements: entitlement,
    manager,
    providers: provider,
    expires: orClear(expires),
  };
}

function withSettings(command: Command): Command {
  return command
    .option("--role <roles>", "their roles, in place of any that they hold", names)
    .option("--group <groups>", "their groups, such as physics/lab", names)
    .option("--entitlement <names>", "the entitlements that the VO grants them", names)
    .option("--name <name>", "their name")
    .option("--email <address>", "their e-mail address")
    .option("--manager", "let them manage the VO")
    .option("--no-manager", "do not let them manage the VO")
    .option("--provider <names>", "the providers for which they act (set by the operator)", names)
    .option("--expires <time>", "when the membership ends", (text) => text && time(text));
}

export function addMemberCommands(program: Command): void {
  const members = program.command("members").description("list, add, suspend, restore and remove members");
  const named = (verb: string, description: string, flags = ""): Command =>
    remoteInVo(
      members,
      `${verb} <id>`,
      description,
      `members ${verb} bo@south.example --vo greatplains${flags}`,
    ).option(
      "--issuer <entity-id>",
      'their issuer, if the id does not tell; "local" for an account of this installation',
    );

  remoteInVo(members, "list", "list or search the members", "members list --vo greatplains --search ada --json")
    .option("--search <text>", "part of an id, a name or an e-mail address")
    .addOption(new Option("--status <status>", "only with this status").choices(["active", "suspended", "expired"]))
    .option("--role <role>", "only with this role")
    .option("--issuer <entity-id>", "only from this issuer")
    .action((options: Named<{ search?: string; status?: Status; role?: string }>) => {
      const { vo, search, status, role, issuer } = options;
      return list(
        options,
        "ListMembers",
        { vo, search, status, role, issuer },
        {
          id: (member) => member.id,
          name: (member) => member.name,
          status: (member) => member.status,
          roles: (member) => member.roles,
          rights: ({ manager, providers }) => [
            ...(manager ? ["manager"] : []),
            ...providers.map((name) => `provider:${name}`),
          ],
          issuer: (member) => member.issuer,
        },
      );
    });

  named("show", "show a member").action(async (id: string, options: Named) =>
    show(options, await invoke(options, "GetMember", { vo: options.vo, id, issuer: options.issuer }), properties),
  );
  withSettings(named("add", "add a member", " --role external")).action((id: string, options: Named<Settings>) =>
    change(options, "AddMember", settingsOf(id, options)),
  );
  withSettings(named("update", "change a member; an empty value clears a setting", " --expires 2030-01-31")).action(
    (id: string, options: Named<Settings>) => change(options, "UpdateMember", settingsOf(id, options)),
  );
  named("suspend", "suspend a member, from the next call on", ' --reason "Laptop stolen"')
    .option("--reason <text>", "a note for the managers")
    .action((id: string, options: Named<{ reason?: string }>) =>
      change(options, "SuspendMember", { vo: options.vo, id, issuer: options.issuer, reason: options.reason }),
    );
  named("restore", "lift a suspension").action((id: string, options: Named) =>
    change(options, "RestoreMember", { vo: options.vo, id, issuer: options.issuer }),
  );
  named("renew", "extend a membership by the VO's term")
    .option("--expires <time>", "extend it to this time instead", time)
    .action((id: string, options: Named<{ expires?: Date }>) =>
      change(options, "RenewMember", { vo: options.vo, id, issuer: options.issuer, expires: options.expires }),
    );
  named("data", "print what the VO holds on a person, as JSON").action((id: string, options: Named) =>
    printPersonalData(options, id),
  );
  named("erase", "remove a person, and erase them from the VO's records for good").action(
    (id: string, options: Named) => change(options, "EraseMember", { vo: options.vo, id, issuer: options.issuer }),
  );
  named("remove", "remove a member").action((id: string, options: Named) =>
    change(options, "RemoveMember", { vo: options.vo, id, issuer: options.issuer }),
  );
}
