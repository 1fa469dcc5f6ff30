import type { Command } from "commander";
import type { GrantKind } from "../../contracts/grants.js";
import { SetupError } from "../../errors.js";
import { countOrZero, files, names, orClear, repeated, time } from "../arguments.js";
import { change, invoke, type InVo, list, remoteInVo } from "../connection.js";
import { EXIT } from "../exit.js";
import { readCertificateFile } from "../input-files.js";
import { show } from "../output.js";

type Add = (usage: string, description: string, example: string) => Command;
type Period = { issuer?: string; from?: Date; until?: Date };

const ISSUER = ["--issuer <entity-id>", "their issuer, if the id does not tell"] as const;
const KINDS: GrantKind[] = ["role", "group", "entitlement"];

export function commandGroup(program: Command, name: string, description: string): Add {
  const group = program.commands.find((each) => each.name() === name) ?? program.command(name).description(description);
  return (usage, summary, example) => remoteInVo(group, usage, summary, `${name} ${example} --vo greatplains`);
}

function addGrants(add: Add): void {
  add("list [member]", "list the grants that you hold or have authority over", "list bo@south.example")
    .option("--name <name>", "only of this role, group or entitlement")
    .action((id: string | undefined, options: InVo<{ name?: string }>) =>
      list(
        options,
        "ListGrants",
        { vo: options.vo, member: id, name: options.name },
        {
          id: (each) => each.id,
          holder: (each) => each.holder.id,
          grant: (each) => `${each.kind} ${each.name}`,
          grantor: (each) => each.grantor.id,
          from: (each) => each.starts,
          until: (each) => each.ends,
          stands: (each) => (each.stands ? "yes" : "no"),
        },
      ),
    );
  add(
    "add <member>",
    "grant a role, a group or an entitlement",
    "add bo@south.example --role external --until 2030-01-31",
  )
    .option(...ISSUER)
    .option("--role <role>", "the role")
    .option("--group <group>", "or the group")
    .option("--entitlement <name>", "or the entitlement")
    .option("--from <time>", "when it starts", time)
    .option("--until <time>", "when it ends; by default with your delegation, or never", time)
    .action((id: string, options: InVo<Period & Partial<Record<GrantKind, string>>>) => {
      const { vo, issuer, from, until } = options;
      const [kind, another] = KINDS.filter((each) => options[each] !== undefined);
      if (!kind || another) throw new SetupError("Give one of --role, --group and --entitlement.");
      return change(options, "AddGrant", {
        vo,
        member: id,
        issuer,
        kind,
        name: options[kind] ?? "",
        starts: from,
        ends: until,
      });
    });
  add("revoke <grant>", "end a grant", "revoke 24a6a03e-5add-42c3-9121-741dc89cc68a").action(
    (id: string, options: InVo) => change(options, "RevokeGrant", { vo: options.vo, id }),
  );
  add(
    "certificate <grant>",
    "print a grant as an X.509 attribute certificate",
    "certificate 24a6a03e-5add-42c3-9121-741dc89cc68a",
  ).action(async (id: string, options: InVo) =>
    show(
      options,
      await invoke(options, "IssueAttributeCertificate", { vo: options.vo, grant: id }),
      ({ certificate }) => certificate.trimEnd(),
    ),
  );
}

function addDelegations(add: Add): void {
  add("list", "list your delegations, and those below them", "list").action((options: InVo) =>
    list(
      options,
      "ListDelegations",
      { vo: options.vo },
      {
        id: (each) => each.id,
        holder: (each) => each.holder.id,
        roles: (each) => each.roles,
        people: ({ people: { issuer, scopes = [], ids = [] } }) => [issuer, ...scopes, ...ids],
        depth: (each) => each.depth,
        grantor: (each) => each.grantor.id,
        until: (each) => each.ends,
        stands: (each) => (each.stands ? "yes" : "no"),
      },
    ),
  );
  add(
    "add <member>",
    "let a member grant roles",
    "add bo@south.example --role external --for https://idp.south.example/idp --until 2030-01-31",
  )
    .option(...ISSUER)
    .requiredOption("--role <roles>", "the roles that they may grant, with those inherited", names)
    .requiredOption("--for <entity-id>", "the issuer whose people may get them")
    .option("--scope <domains>", "only people with an id in these domains", names)
    .option("--person <id>", "or only this person; repeat it for several", repeated)
    .option("--from <time>", "when it starts", time)
    .requiredOption("--until <time>", "when it ends", time)
    .option("--depth <n>", "how many times it may be passed on", countOrZero)
    .action(
      (
        id: string,
        options: InVo<
          Period & { until: Date; role: string[]; for: string; scope?: string[]; person?: string[]; depth?: number }
        >,
      ) => {
        const { vo, issuer, role, scope, person, from, until, depth } = options;
        return change(options, "AddDelegation", {
          vo,
          member: id,
          issuer,
          roles: role,
          people: { issuer: options.for, scopes: scope, ids: person },
          starts: from,
          ends: until,
          depth,
        });
      },
    );
  add(
    "revoke <delegation>",
    "end a delegation, and all below it",
    "revoke 24a6a03e-5add-42c3-9121-741dc89cc68a",
  ).action((id: string, options: InVo) => change(options, "RevokeDelegation", { vo: options.vo, id }));
}

function addGroups(add: Add): void {
  add("list", "list the defined groups", "list").action((options: InVo) =>
    list(
      options,
      "ListGroups",
      { vo: options.vo },
      {
        name: (each) => each.name,
        managers: (each) => each.managers?.map(({ id }) => id),
        description: (each) => each.description ?? undefined,
      },
    ),
  );
  add("define <name>", "describe a group, and name its managers", "define physics/lab --manager ada@north.example")
    .option("--manager <id>", "a member who manages it and those below; repeat it for several", repeated)
    .option(...ISSUER)
    .option("--description <text>", "what the group is for")
    .action((name: string, options: InVo<{ manager?: string[]; issuer?: string; description?: string }>) => {
      const { vo, manager, issuer, description } = options;
      return change(options, "DefineGroup", {
        vo,
        name,
        managers: manager?.map((id) => ({ id, issuer })),
        description: orClear(description),
      });
    });
  add("remove <name>", "remove an empty group", "remove physics/lab").action((name: string, options: InVo) =>
    change(options, "RemoveGroup", { vo: options.vo, name }),
  );
}

function addExclusions(add: Add): void {
  add("list", "list the exclusions", "list").action((options: InVo) =>
    list(options, "ListExclusions", { vo: options.vo }, { name: (each) => each.name, roles: (each) => each.roles }),
  );
  add("define <name> <roles...>", "let no one hold more than one of these roles", "define teams team1 team2").action(
    (name: string, roles: string[], options: InVo) =>
      change(options, "DefineExclusion", { vo: options.vo, name, roles }),
  );
  add("remove <name>", "remove an exclusion", "remove teams").action((name: string, options: InVo) =>
    change(options, "RemoveExclusion", { vo: options.vo, name }),
  );
}

function addAuthorities(add: Add): void {
  add("list", "list the role authorities", "list").action((options: InVo) =>
    list(
      options,
      "ListRoleAuthorities",
      { vo: options.vo },
      { name: (each) => each.name, roles: (each) => each.roles.map(({ role, value }) => `${role}=${value}`) },
    ),
  );
  add(
    "trust <name>",
    "trust an authority's attribute certificates for some roles",
    "trust south --cert authority.pem --role external=urn:south:student",
  )
    .requiredOption("--cert <file>", "its certificate; repeat it for several", files)
    .requiredOption(
      "--role <role[=value]>",
      "a role, and how its certificates name it; repeat it for several",
      repeated,
    )
    .option(
      "--for <entity-id>",
      "an issuer of its holders, needed for holders named by X.509; repeat it for several",
      repeated,
    )
    .option("--ignore-revocation", "also take certificates without noRevAvail, though their revocation is not checked")
    .action(
      (name: string, options: InVo<{ cert: string[]; role: string[]; for?: string[]; ignoreRevocation?: boolean }>) => {
        const { vo, cert, ignoreRevocation } = options;
        const roles = options.role.map((entry) => entry.split(/=(.*)/)).map(([role = "", value]) => ({ role, value }));
        return change(options, "TrustRoleAuthority", {
          vo,
          name,
          certificates: cert.flatMap(readCertificateFile),
          roles,
          issuers: options.for,
          ignoreRevocation,
        });
      },
    );
  add("distrust <name>", "stop trusting one", "distrust south").action((name: string, options: InVo) =>
    change(options, "DistrustRoleAuthority", { vo: options.vo, name }),
  );
}

export function addGrantCommands(program: Command): void {
  addGrants(commandGroup(program, "grants", "grant roles, groups and entitlements for a period"));
  addDelegations(commandGroup(program, "delegations", "let others grant roles"));
  addGroups(commandGroup(program, "groups", "give groups their own managers"));
  addExclusions(commandGroup(program, "exclusions", "make roles exclude each other"));
  addAuthorities(commandGroup(program, "role-authorities", "trust X.509 attribute certificates"));
  commandGroup(program, "members", "")(
    "why <id> <name>",
    "trace how someone came to hold a role, group or entitlement",
    "why bo@south.example external",
  )
    .option(...ISSUER)
    .action(async (id: string, name: string, options: InVo<{ issuer?: string }>) => {
      const holding = await invoke(options, "ExplainHolding", {
        vo: options.vo,
        member: id,
        issuer: options.issuer,
        name,
      });
      show(options, holding, ({ holds, ways }) =>
        [`${id} ${holds ? "holds" : "has no grant of"} ${name}.`, ...ways.map(({ steps }) => steps.join("\n"))].join(
          "\n\n",
        ),
      );
      if (!holding.holds) process.exitCode = EXIT.failed;
    });
}
