// What people do about their own membership, and the rules that they do it under.
import type { Command } from "commander";
import type { Input, Result } from "../../contracts/index.js";
import type { PersonalData } from "../../contracts/joining.js";
import type { Membership } from "../../contracts/own-affairs.js";
import { readText } from "../../settings/files.js";
import { count, countOrZero, orClear } from "../arguments.js";
import {
  change,
  invoke,
  type InVo,
  list,
  type ConnectionOptions,
  remote,
  remoteInVo,
  withClient,
} from "../connection.js";
import { printJson, properties, show } from "../output.js";
import { addApplicationCommands, addInvitationCommands } from "./joining.js";

type Named<Options = unknown> = InVo<{ issuer?: string } & Options>;
type Days = "membershipDays" | "warningDays" | "graceDays" | "acceptanceDays";

const ISSUER = ["--issuer <entity-id>", "the identity's issuer, if the id does not tell"] as const;

/** Prints someone's data or, without `id`, the caller's, with all pages of their records. */
export function printPersonalData(options: Named, id?: string): Promise<void> {
  const { vo, issuer } = options;
  return withClient(options, async (client) => {
    const pageAfter = (after?: string): Promise<PersonalData> =>
      id === undefined
        ? client.invoke("ExportOwnData", { vo, after, limit: 1000 })
        : client.invoke("ExportMemberData", { vo, id, issuer, after, limit: 1000 });
    const { next, ...data } = await pageAfter();
    for (let after = next; after !== undefined;) {
      const page = await pageAfter(after);
      data.records.push(...page.records);
      after = page.next;
    }
    printJson(data);
  });
}

function describeMembership(membership: Membership): string {
  const { vo, description, standing, reason, manager, providers, member, linked, application, ends } = membership;
  return properties({
    vo,
    description,
    standing,
    reason,
    id: member?.id,
    roles: member?.roles,
    groups: member?.groups,
    expires: member?.expires,
    manager,
    providers,
    linked: linked.map(({ id }) => id),
    "takes applications": membership.takesApplications,
    application: application?.status,
    answer: application?.answer,
    "usage policy to accept": membership.usagePolicy,
    ends,
  });
}

function describeRules(rules: Result<"GetMembershipRules">): string {
  return properties({
    applications: rules.applications ?? false,
    "membership days": rules.membershipDays ?? "not set",
    "warning days": rules.warningDays ?? "not set",
    "grace days": rules.graceDays ?? "not set",
    "acceptance days": rules.acceptanceDays ?? "not set",
  });
}

function addOwnCommands(program: Command): void {
  const group = program.command("membership").description("apply, leave, link identities, and set a VO's rules for it");
  const days = (text: string): number | "" => text && countOrZero(text);

  remoteInVo(group, "show", "show your standing in a VO", "membership show --vo greatplains").action(
    async (options: InVo) =>
      show(options, await invoke(options, "GetMembership", { vo: options.vo }), describeMembership),
  );
  remoteInVo(
    group,
    "apply",
    "ask to join a VO, or for a renewal",
    "membership apply --vo greatplains --email cy@south.example",
  )
    .option("--name <name>", "your name")
    .option("--email <address>", "where the answer goes")
    .option("--message <text>", "a message to the managers")
    .option("--usage-policy <version>", "accept this version of the usage policy", count)
    .action((options: InVo<Input<"ApplyForMembership">>) => {
      const { vo, name, email, message, usagePolicy } = options;
      return change(options, "ApplyForMembership", { vo, name, email, message, usagePolicy });
    });
  remote(group, "list", "list your VOs, and those that take applications", "membership list").action(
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
  remoteInVo(group, "leave", "leave a VO", "membership leave --vo greatplains").action((options: InVo) =>
    change(options, "LeaveVo", { vo: options.vo }),
  );
  for (const [verb, operation, description, example] of [
    ["link", "OfferLink", "as the member: name a further identity of yours", '"CN=Ada,O=North" --vo greatplains'],
    [
      "confirm",
      "ConfirmLink",
      "as that further identity: name the member",
      "ada@north.example --vo greatplains --client-cert ada.p12",
    ],
    ["unlink", "RemoveLink", "remove a further identity of yours", '"CN=Ada,O=North" --vo greatplains'],
  ] as const) {
    remoteInVo(group, `${verb} <id>`, description, `membership ${verb} ${example}`)
      .option(...ISSUER)
      .action((id: string, options: Named) =>
        change(options, operation, { vo: options.vo, id, issuer: options.issuer }),
      );
  }
  remoteInVo(group, "data", "print what the VO holds on you, as JSON", "membership data --vo greatplains").action(
    (options: InVo) => printPersonalData(options),
  );
  remoteInVo(
    group,
    "rules",
    "show the VO's rules, or set some; an empty value clears one",
    "membership rules --vo greatplains --applications --membership-days 365",
  )
    .option("--applications", "let people apply")
    .option("--no-applications", "do not let people apply")
    .option("--membership-days <n>", "the term of those who join or renew", days)
    .option("--warning-days <n>", "how long before an end they are warned", days)
    .option("--grace-days <n>", "how long after expiry they can still act", days)
    .option("--acceptance-days <n>", "how long an acceptance of the usage policy counts", days)
    .action(async (options: InVo<{ applications?: boolean } & { [Name in Days]?: number | "" }>) => {
      const { vo } = options;
      const rules = {
        applications: options.applications,
        membershipDays: orClear(options.membershipDays),
        warningDays: orClear(options.warningDays),
        graceDays: orClear(options.graceDays),
        acceptanceDays: orClear(options.acceptanceDays),
      };
      if (Object.values(rules).some((rule) => rule !== undefined))
        await change(options, "SetMembershipRules", { vo, ...rules });
      else show(options, await invoke(options, "GetMembershipRules", { vo }), describeRules);
    });
}

function addUsagePolicyCommands(program: Command): void {
  const group = program.command("usage-policy").description("publish, read and accept a VO's usage policy");

  remoteInVo(
    group,
    "publish <file>",
    "publish the next version",
    "usage-policy publish aup.txt --vo greatplains --days 30",
  )
    .option("--days <n>", "how long members have to accept it; none by default", countOrZero)
    .action((file: string, options: InVo<{ days?: number }>) =>
      change(options, "PublishUsagePolicy", { vo: options.vo, text: readText(file), days: options.days }),
    );
  remoteInVo(group, "show", "show the current version", "usage-policy show --vo greatplains")
    .option("--at <version>", "show this version", count)
    .action(async (options: InVo<{ at?: number }>) =>
      show(
        options,
        await invoke(options, "GetUsagePolicy", { vo: options.vo, version: options.at }),
        ({ version, text }) =>
          `${text.replace(/\r\n/g, "\n").trimEnd()}\n\nThis is version ${version}. To accept it: guildhall usage-policy accept ${version} --vo ${options.vo}`,
      ),
    );
  remoteInVo(group, "accept", "accept the version that you read", "usage-policy accept 2 --vo greatplains")
    .argument("<version>", "its number", count)
    .action((version: number, options: InVo) => change(options, "AcceptUsagePolicy", { vo: options.vo, version }));
}

function addBanCommands(program: Command): void {
  const group = program.command("bans").description("ban people from a provider's services");
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(group, usage, description, `bans ${example} --vo greatplains --provider library`).requiredOption(
      "--provider <name>",
      "the provider",
    );

  command("add <id>", "ban someone, from the next call on", 'add bo@south.example --reason "Bulk downloads"')
    .option(...ISSUER)
    .requiredOption("--reason <text>", "a note for the provider and the managers")
    .action((id: string, options: Named<{ provider: string; reason: string }>) => {
      const { vo, issuer, provider, reason } = options;
      return change(options, "BanMember", { vo, id, issuer, provider, reason });
    });
  command("lift <id>", "lift a ban", "lift bo@south.example")
    .option(...ISSUER)
    .action((id: string, options: Named<{ provider: string }>) =>
      change(options, "LiftBan", { vo: options.vo, id, issuer: options.issuer, provider: options.provider }),
    );
  command("list", "list a provider's bans", "list").action((options: InVo<{ provider: string }>) =>
    list(
      options,
      "ListBans",
      { vo: options.vo, provider: options.provider },
      {
        id: (ban) => ban.id,
        issuer: (ban) => ban.issuer,
        since: (ban) => ban.time,
        by: (ban) => ban.author?.id,
        reason: (ban) => ban.reason,
      },
    ),
  );
}

export function addMembershipCommands(program: Command): void {
  for (const add of [
    addInvitationCommands,
    addApplicationCommands,
    addOwnCommands,
    addUsagePolicyCommands,
    addBanCommands,
  ])
    add(program);
}
