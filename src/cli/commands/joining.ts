// The ways into a VO: invitations and applications.
import { type Command, Option } from "commander";
import type { Application, Invitation } from "../../contracts/joining.js";
import { SetupError } from "../../errors.js";
import { count, names, time } from "../arguments.js";
import {
  change,
  type ConnectionOptions,
  invoke,
  type InVo,
  list,
  remote,
  remoteInVo,
  targetOf,
} from "../connection.js";
import { note, show } from "../output.js";

type Offer = { role?: string[]; group?: string[]; entitlement?: string[]; manager?: boolean };

function withOffer(command: Command): Command {
  return command
    .option("--role <roles>", "their roles", names)
    .option("--group <groups>", "their groups", names)
    .option("--entitlement <names>", "their entitlements", names)
    .option("--manager", "let them manage the VO");
}

function offerOf({
  role,
  group,
  entitlement,
  manager,
}: Offer): Pick<Invitation, "roles" | "groups" | "entitlements" | "manager"> {
  return { roles: role, groups: group, entitlements: entitlement, manager };
}

const LINK_END = /\/vo\/([^/]+)\/join#(\w+)$/;

function readLink(link: string): { vo: string; code: string } {
  const [, vo, code] = LINK_END.exec(link.trim()) ?? [];
  if (!vo || !code) throw new SetupError("Give the invitation's whole link, in quotes. It ends in /join# and a code.");
  return { vo, code };
}

/** The latest login may well be the one at home, which has no business with the invitation's code. */
async function checkServer(link: string, options: ConnectionOptions): Promise<void> {
  if (options.server !== undefined) return;
  const { server } = await targetOf(options);
  if (link.startsWith(`${server}/vo/`)) return;
  const inviter = link.replace(LINK_END, "");
  throw new SetupError(
    `The invitation is from ${inviter}, and not from ${server}. If you trust it, add --server ${inviter} and a --token for it.`,
  );
}

export function addInvitationCommands(program: Command): void {
  const group = program.command("invitations").description("invite people, and accept an invitation");

  withOffer(
    remoteInVo(
      group,
      "send <email>",
      "invite someone",
      "invitations send cy@south.example --vo greatplains --role external",
    ),
  )
    .option("--days <n>", "how long the invitation lasts; 7 by default", count)
    .action(async (email: string, options: InVo<Offer & { days?: number }>) => {
      const report = await invoke(options, "InviteMember", {
        vo: options.vo,
        email,
        ...offerOf(options),
        days: options.days,
      });
      if (report.link && !options.json) note(`No mail server is set up. Pass this link on to ${email}:`);
      show(options, report, ({ id, link }) => link ?? `The invitation ${id} is on its way to ${email}.`);
    });
  remoteInVo(group, "list", "list the open invitations", "invitations list --vo greatplains").action((options: InVo) =>
    list(
      options,
      "ListInvitations",
      { vo: options.vo },
      {
        id: (row) => row.id,
        email: (row) => row.email,
        roles: (row) => row.roles,
        manager: (row) => row.manager,
        inviter: (row) => row.inviter.id,
        expires: (row) => row.expires,
      },
    ),
  );
  remoteInVo(group, "revoke <id>", "end an invitation", "invitations revoke ID --vo greatplains").action(
    (id: string, options: InVo) => change(options, "RevokeInvitation", { vo: options.vo, id }),
  );
  // The server is never taken from the link: a forged one would be sent the caller's token.
  remote(
    group,
    "accept <link>",
    "join a VO",
    "invitations accept 'https://vo.example.org/vo/greatplains/join#CODE' --token me.xml --server https://vo.example.org",
  )
    .option("--name <name>", "your name")
    .option("--usage-policy <version>", "accept this version of the usage policy", count)
    .action(async (link: string, options: ConnectionOptions & { name?: string; usagePolicy?: number }) => {
      const invitation = readLink(link);
      await checkServer(link.trim(), options);
      await change(options, "AcceptInvitation", {
        ...invitation,
        name: options.name,
        usagePolicy: options.usagePolicy,
      });
    });
}

export function addApplicationCommands(program: Command): void {
  const group = program.command("applications").description("list, approve and reject applications");
  const named = (verb: string, description: string, flags: string): Command =>
    remoteInVo(group, `${verb} <id>`, description, `applications ${verb} ID --vo greatplains ${flags}`);

  remoteInVo(
    group,
    "list",
    "list the applications, with their history",
    "applications list --vo greatplains --status pending",
  )
    .addOption(new Option("--status <status>", "only with this status").choices(["pending", "approved", "rejected"]))
    .option("--applicant <id>", "only this person's")
    .action((options: InVo<{ status?: Application["status"]; applicant?: string }>) =>
      list(
        options,
        "ListApplications",
        { vo: options.vo, status: options.status, applicant: options.applicant },
        {
          id: (row) => row.id,
          applicant: (row) => row.applicant.id,
          issuer: (row) => row.applicant.issuer,
          name: (row) => row.name,
          for: (row) => (row.renewal ? "renewal" : "joining"),
          status: (row) => row.status,
          history: (row) => row.history.map(({ event, text }) => (text ? `${event}: ${text}` : event)),
        },
      ),
    );
  named("note", "add a note for the managers", '--note "Asked her supervisor"')
    .requiredOption("--note <text>", "the note")
    .action((id: string, options: InVo<{ note: string }>) =>
      change(options, "NoteApplication", { vo: options.vo, id, note: options.note }),
    );
  withOffer(named("approve", "admit the applicant, or renew their membership", "--role external"))
    .option("--expires <time>", "when the membership ends; by default after the VO's term", time)
    .option("--message <text>", "a message to the applicant")
    .action((id: string, options: InVo<Offer & { expires?: Date; message?: string }>) => {
      const { vo, expires, message } = options;
      return change(options, "ApproveApplication", { vo, id, ...offerOf(options), expires, message });
    });
  named("reject", "reject an application", '--reason "Not in the project"')
    .requiredOption("--reason <text>", "what the applicant is told")
    .action((id: string, options: InVo<{ reason: string }>) =>
      change(options, "RejectApplication", { vo: options.vo, id, reason: options.reason }),
    );
}
