// Negotiation. Each answer says whose turn it is, and with which command they take it.
import { type Command, Option } from "commander";
import type { GuildhallClient } from "../../client/client.js";
import type { Result } from "../../contracts/index.js";
import type { Negotiation, Round } from "../../contracts/market.js";
import { count, time } from "../arguments.js";
import { change, invoke, type InVo, list, withClient } from "../connection.js";
import { namingFlags, proposalOf, type TermsFlags, termsOptions, withOptions } from "../market-flags.js";
import { tariffText, termsProperties } from "../market-text.js";
import { properties, show } from "../output.js";
import { commandGroup } from "./grants.js";

type RoundFlags = TermsFlags & { readonly note?: string; readonly expires?: Date };
export type RequestFlags = RoundFlags & { readonly customer?: string; readonly issuer?: string };
type CounterOptions = InVo<RoundFlags & { readonly round: number }>;
type Status = Negotiation["status"];

export const EXAMPLE_ID = "0194f2a7-5c1e-7d3a-9b55-0d8f6b2a41c7";
const STATUSES: readonly Status[] = ["requested", "countered", "agreed", "rejected", "expired"];
const ROUND = ["--round <n>", "the round that you answer, so that you never answer one unseen"] as const;

function roundOptions(): Option[] {
  return [
    ...termsOptions(),
    new Option("--note <text>", "a note for the other side"),
    new Option("--expires <time>", "until when they can answer; by default for 7 days").argParser(time),
  ];
}

export function requestOptions(): Option[] {
  return [...roundOptions(), new Option("--customer <id>", "as a manager: the member who is to pay")];
}

function nextStep(vo: string, { id, status, rounds }: Negotiation): string[] {
  const buy = `guildhall reservations buy ${id} --vo ${vo}`;
  if (status === "agreed") return [`The terms are agreed. Unless they have done so, the customer buys with:\n  ${buy}`];
  if (status !== "requested" && status !== "countered") return [];
  const answer = `${id} --round ${rounds.length} --vo ${vo}`;
  return [
    `It is the ${status === "requested" ? "provider" : "customer"}'s turn, with one of:
  guildhall terms accept ${answer}
  guildhall terms counter ${answer} [other terms]
  guildhall terms reject ${id} --vo ${vo}
Once the terms are agreed, the customer buys with:
  ${buy}`,
  ];
}

function describeRound({ by, time: sent, note, terms }: Round, index: number): string {
  const listed = properties({ sent, note, ...termsProperties(terms) });
  return `Round ${index + 1}, by the ${by}:\n${listed.replace(/^/gm, "  ")}`;
}

function describe(vo: string, negotiation: Negotiation): string {
  const { id, service, provider, customer, status, expires, rejectedBy, reason, rounds } = negotiation;
  const isSettled = status === "agreed" || status === "rejected";
  return [
    properties({
      id,
      service,
      provider,
      customer: customer.id,
      status,
      expires: isSettled ? undefined : expires,
      "rejected by": rejectedBy,
      reason,
    }),
    ...rounds.map(describeRound),
    ...nextStep(vo, negotiation),
  ].join("\n\n");
}

export function showNegotiation(options: InVo, report: Result<"RequestTerms">): void {
  show(options, report, ({ negotiation }) => describe(options.vo, negotiation));
}

export async function requestTerms(
  client: GuildhallClient,
  service: string,
  options: InVo<RequestFlags>,
): Promise<Result<"RequestTerms">> {
  const { vo, note, expires, customer: id, issuer } = options;
  const usualCurrency = async (): Promise<string> => (await client.invoke("GetOffer", { vo, service })).tariff.currency;
  const terms = await proposalOf(options, usualCurrency);
  const customer = id === undefined ? undefined : { id, issuer };
  return client.invoke("RequestTerms", { vo, service, terms, note, expires, customer });
}

async function counter(client: GuildhallClient, id: string, options: CounterOptions): Promise<void> {
  const { vo, round, note, expires } = options;
  const usualCurrency = async (): Promise<string> =>
    ((await client.invoke("GetNegotiation", { vo, id })).rounds.at(-1) as Round).terms.tariff.currency;
  const terms = await proposalOf(options, usualCurrency);
  showNegotiation(options, await client.invoke("CounterTerms", { vo, id, round, terms, note, expires }));
}

export function addTermsCommands(program: Command): void {
  const add = commandGroup(program, "terms", "negotiate an SLA with a provider or a customer");

  add("list", "list your negotiations, the newest first", "list --status requested")
    .option("--service <name>", "only about this service")
    .addOption(new Option("--status <status>", "only with this status").choices(STATUSES))
    .action(
      namingFlags((options: InVo<{ service?: string; status?: Status }>) =>
        list(
          options,
          "ListNegotiations",
          { vo: options.vo, service: options.service, status: options.status },
          {
            id: (each) => each.id,
            service: (each) => each.service,
            customer: (each) => each.customer.id,
            status: (each) => each.status,
            round: (each) => each.rounds.length,
            price: (each) => tariffText((each.rounds.at(-1) as Round).terms.tariff),
          },
        ),
      ),
    );
  add("show <id>", "show a negotiation with all its rounds", `show ${EXAMPLE_ID}`).action(
    async (id: string, options: InVo) =>
      show(options, await invoke(options, "GetNegotiation", { vo: options.vo, id }), (found) =>
        describe(options.vo, found),
      ),
  );
  withOptions(
    add(
      "request <service>",
      "ask for terms; what you leave out is as in the offer, and what it covers is agreed at once",
      "request heart --until 2030-01-31 --per-call 0.04 --remedy move",
    ),
    requestOptions(),
  )
    .option("--issuer <entity-id>", "the customer's issuer, if the id does not tell")
    .action(
      namingFlags(async (service: string, options: InVo<RequestFlags>) =>
        showNegotiation(options, await withClient(options, (client) => requestTerms(client, service, options))),
      ),
    );
  withOptions(
    add(
      "counter <id>",
      "answer with other terms; what you leave out stays",
      `counter ${EXAMPLE_ID} --round 1 --per-call 0.045`,
    ).requiredOption(...ROUND, count),
    roundOptions(),
  ).action(
    namingFlags((id: string, options: CounterOptions) => withClient(options, (client) => counter(client, id, options))),
  );
  add("accept <id>", "accept the other side's latest round, which makes the SLA", `accept ${EXAMPLE_ID} --round 2`)
    .requiredOption(...ROUND, count)
    .action(
      namingFlags(async (id: string, options: InVo<{ round: number }>) =>
        showNegotiation(options, await invoke(options, "AcceptTerms", { vo: options.vo, id, round: options.round })),
      ),
    );
  add("reject <id>", "end a negotiation", `reject ${EXAMPLE_ID} --reason "Too dear"`)
    .option("--reason <text>", "a note for the other side")
    .action(
      namingFlags((id: string, options: InVo<{ reason?: string }>) =>
        change(options, "RejectTerms", { vo: options.vo, id, reason: options.reason }),
      ),
    );
}
