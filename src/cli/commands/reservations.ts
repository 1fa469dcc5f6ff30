import { type Command, Option } from "commander";
import type { GuildhallClient } from "../../client/client.js";
import type { Input } from "../../contracts/index.js";
import type { Reservation, User } from "../../contracts/market.js";
import { SetupError } from "../../errors.js";
import { decimal, names, type Pair, pairs, repeated, time } from "../arguments.js";
import { change, invoke, type InVo, list, withClient } from "../connection.js";
import { EXIT } from "../exit.js";
import { namingFlags, withOptions } from "../market-flags.js";
import { moneyText, withUnit } from "../market-text.js";
import { note, properties, show, showReport } from "../output.js";
import { readPolicyFile } from "../policy-files.js";
import { commandGroup } from "./grants.js";
import { EXAMPLE_ID, type RequestFlags, requestOptions, requestTerms, showNegotiation } from "./terms.js";

interface ContentFlags {
  readonly user?: string[];
  readonly issuer?: string;
  readonly role?: Pair[];
  readonly policy?: Pair[];
}

interface BuyFlags extends ContentFlags, RequestFlags {
  readonly service?: string;
  readonly operative?: string;
  readonly budget?: string;
  readonly moveTo?: string[];
}

interface UpdateFlags extends ContentFlags {
  readonly policies: boolean;
  readonly budget?: string;
  readonly until?: Date;
}

type Content = Pick<Input<"BuyReservation">, "users" | "policies">;
type Status = Reservation["status"];

const STATUSES: readonly Status[] = ["pending", "active", "ended"];

function contentOptions(users: string): Option[] {
  return [
    new Option("--user <id>", `a member who may use it; repeat it for several; ${users}`).argParser(repeated),
    new Option("--issuer <entity-id>", "the issuer of those named, if their ids do not tell"),
    new Option("--role <role=id>", "a user's role in the operative VO; repeat it for several").argParser(pairs),
    new Option("--policy <node=file>", "a policy at the service or an operation; repeat it for several").argParser(
      pairs,
    ),
  ];
}

function usersOf({ user, issuer, role = [] }: ContentFlags): User[] | undefined {
  const stranger = role.find(([, id]) => !user?.includes(id));
  if (stranger) throw new SetupError(`--role names ${stranger[1]}, so add --user ${stranger[1]}.`);
  return user?.map((id) => {
    const roles = role.filter(([, holder]) => holder === id).map(([name]) => name);
    return { id, issuer, roles: roles.length > 0 ? roles : undefined };
  });
}

function contentOf(flags: ContentFlags): Content {
  return {
    users: usersOf(flags),
    policies: flags.policy?.map(([at, file]) => ({ at, document: readPolicyFile(file) })),
  };
}

function describe(reservation: Reservation): string {
  const { id, status, service, provider, customer, sla, url, starts, ends, places, users, budget } = reservation;
  return properties({
    id,
    status,
    reason: reservation.endReason,
    service,
    "served by": reservation.servedBy,
    provider,
    customer: customer.id,
    sla,
    "operative VO": reservation.operativeVo,
    url,
    resource: reservation.resource,
    from: starts,
    until: ends,
    places,
    bandwidth: withUnit(reservation.bandwidthKbps, "kbit/s"),
    users: users?.map((user) => user.id),
    budget: moneyText(budget),
    charged: withUnit(reservation.charged, reservation.currency),
  });
}

async function reserve(client: GuildhallClient, sla: string, content: Content, options: InVo<BuyFlags>): Promise<void> {
  const { vo, operative, moveTo, role, budget: amount } = options;
  const budget =
    amount === undefined
      ? undefined
      : { amount, currency: (await client.invoke("GetSla", { vo, id: sla })).terms.tariff.currency };
  const roles = role && [...new Set(role.map(([name]) => name))].map((name) => ({ name }));
  const input = { vo, sla, operativeVo: operative, ...content, roles, budget, moveTo };
  const report = await client.invoke("BuyReservation", input);
  show(options, report, ({ reservation }) => describe(reservation));
  if (!options.json) for (const warning of report.warnings) note(`warning: ${warning}`);
}

function refuseTerms(options: object): void {
  const given = requestOptions().find((option) => option.attributeName() in options);
  if (given) throw new SetupError(`An SLA's terms are fixed. ${given.long} goes with --service, in place of the SLA.`);
}

async function buy(client: GuildhallClient, sla: string | undefined, options: InVo<BuyFlags>): Promise<void> {
  const { vo, service, json } = options;
  // First, so that a mistake in a file leaves no SLA behind.
  const content = contentOf(options);
  if (sla !== undefined && service === undefined) {
    refuseTerms(options);
    return reserve(client, sla, content, options);
  }
  if (sla !== undefined || service === undefined)
    throw new SetupError("Give either an SLA's id, or --service with the terms that you ask.");
  const report = await requestTerms(client, service, options);
  const { id, status } = report.negotiation;
  if (status !== "agreed") {
    showNegotiation(options, report);
    if (!json) note("Nothing was bought: these terms need the provider's answer.");
    process.exitCode = EXIT.failed;
    return;
  }
  await reserve(client, id, content, options).catch((error: unknown) => {
    if (!json) note(`The terms are agreed. To buy on them later: guildhall reservations buy ${id} --vo ${vo}`);
    throw error;
  });
}

async function update(client: GuildhallClient, id: string, options: InVo<UpdateFlags>): Promise<void> {
  const { vo, budget: amount, until } = options;
  const { users, policies } = contentOf(options);
  const budget = amount
    ? { amount, currency: (await client.invoke("GetReservation", { vo, id })).currency }
    : undefined;
  const report = await client.invoke("UpdateReservation", {
    vo,
    id,
    users,
    policies: options.policies ? policies : [],
    budget: amount === "" ? null : budget,
    ends: until,
  });
  showReport(options, report);
}

export function addReservationCommands(program: Command): void {
  const add = commandGroup(program, "reservations", "buy a service for a time, with an operative VO to use it in");

  add("list", "list your reservations, the newest first", "list --status active")
    .option("--service <name>", "only of this service")
    .addOption(new Option("--status <status>", "only with this status").choices(STATUSES))
    .action(
      namingFlags((options: InVo<{ service?: string; status?: Status }>) =>
        list(
          options,
          "ListReservations",
          { vo: options.vo, service: options.service, status: options.status },
          {
            id: (each) => each.id,
            service: ({ service, servedBy }) => (servedBy === service ? service : `${service} (now ${servedBy})`),
            "operative VO": (each) => each.operativeVo,
            customer: (each) => each.customer.id,
            status: (each) => each.status,
            until: (each) => each.ends,
            charged: (each) => withUnit(each.charged, each.currency),
          },
        ),
      ),
    );
  add("show <id>", "show a reservation, with the address to call", `show ${EXAMPLE_ID}`).action(
    async (id: string, options: InVo) =>
      show(options, await invoke(options, "GetReservation", { vo: options.vo, id }), describe),
  );
  withOptions(
    withOptions(
      add(
        "buy [sla]",
        "buy on an SLA, or on terms that are agreed at once; exits 1 if they are not",
        "buy --service heart --until 2030-01-31 --operative flood --user ada@north.example --budget 50",
      ).option("--operative <name>", "the operative VO to make or to add to; by default a new one"),
      contentOptions("by default the customer"),
    )
      .option("--budget <amount>", "the most that it may cost", decimal)
      .option("--move-to <providers>", "to whom a violation may move it; by default anyone", names)
      .optionsGroup("In place of an SLA:")
      .option("--service <name>", "the service for which to ask these terms"),
    requestOptions(),
  ).action(
    namingFlags((sla: string | undefined, options: InVo<BuyFlags>) =>
      withClient(options, (client) => buy(client, sla, options)),
    ),
  );
  withOptions(
    add("update <id>", "change a reservation, within its SLA", `update ${EXAMPLE_ID} --budget 80`),
    contentOptions("they replace the others"),
  )
    .addOption(new Option("--no-policies", "remove its policies, which --policy replaces").conflicts("policy"))
    .option("--budget <amount>", "the most that it may cost; empty for no bound", (text) => text && decimal(text))
    .option("--until <time>", "when it ends", time)
    .action(
      namingFlags((id: string, options: InVo<UpdateFlags>) =>
        withClient(options, (client) => update(client, id, options)),
      ),
    );
  add("end <id>", "end a reservation; minutes not begun are refunded", `end ${EXAMPLE_ID}`).action(
    (id: string, options: InVo) => change(options, "EndReservation", { vo: options.vo, id }),
  );
}
