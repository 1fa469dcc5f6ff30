import type { Command } from "commander";
import type { Figure, Offer } from "../../contracts/market.js";
import { SetupError } from "../../errors.js";
import { count, files } from "../arguments.js";
import { change, invoke, type InVo, list } from "../connection.js";
import {
  type ControlFlags,
  controlOptions,
  figures,
  hasPrices,
  namingFlags,
  type PeriodFlags,
  periodOptions,
  type PriceFlags,
  priceOptions,
  type QualityFlags,
  qualityOf,
  qualityOptions,
  tariffOf,
  withOptions,
} from "../market-flags.js";
import { promiseProperties, tariffText, withUnit } from "../market-text.js";
import { type Columns, properties, show } from "../output.js";
import { readPolicyToMatch } from "../policy-files.js";
import { commandGroup } from "./grants.js";

interface PolicyFlags {
  readonly policy?: string;
  readonly include?: string[];
}

interface AdvertiseFlags extends QualityFlags, PriceFlags, ControlFlags, PolicyFlags {
  readonly kind: string;
  readonly capacity: number;
  readonly currency: string;
  readonly description?: string;
  readonly approval?: boolean;
}

type FindFlags = PeriodFlags & QualityFlags & PriceFlags & PolicyFlags & { kind?: string; lax?: boolean };

const INCLUDE = ["--include <file>", "a file with policies that its references name"] as const;

function measuredText({ measured, keepsPromise }: Offer): string | undefined {
  if (!measured) return undefined;
  const { latencyMs, availability, calls } = measured;
  const seen = [withUnit(latencyMs, "ms"), withUnit(availability, "%")].filter(Boolean).join(", ");
  return `${seen} in ${calls} calls${keepsPromise ? "" : ": worse than promised"}`;
}

const COLUMNS: Columns<Offer> = {
  service: (offer) => offer.service,
  kind: (offer) => offer.kind,
  provider: (offer) => offer.provider,
  free: (offer) => (offer.withdrawn ? "withdrawn" : `${offer.freePlaces} of ${offer.capacity}`),
  latency: (offer) => withUnit(offer.latencyMs, "ms"),
  availability: (offer) => withUnit(offer.availability, "%"),
  price: (offer) => tariffText(offer.tariff),
  measured: measuredText,
};

function describe(offer: Offer): string {
  const { service, kind, provider, description, capacity, approval, withdrawn, policy } = offer;
  const listed = properties({
    service,
    kind,
    provider,
    description,
    capacity,
    ...promiseProperties(offer),
    "free places": offer.freePlaces,
    "free bandwidth": withUnit(offer.freeBandwidthKbps, "kbit/s"),
    measured: measuredText(offer),
    approval,
    withdrawn,
  });
  return policy === undefined ? listed : `${listed}\n\n${policy}`;
}

function policyOf({ policy, include }: PolicyFlags): string | undefined {
  return policy === undefined ? undefined : readPolicyToMatch(policy, include);
}

function advertise(service: string, options: InVo<AdvertiseFlags>): Promise<void> {
  const { vo, kind, description, capacity, currency, credit, minimumCalls, approval } = options;
  return change(options, "AdvertiseOffer", {
    vo,
    service,
    kind,
    description,
    capacity,
    ...qualityOf(options),
    tariff: tariffOf(options, currency),
    credit: credit === undefined ? undefined : { amount: credit, currency },
    windowSeconds: options.window,
    minimumCalls,
    policy: policyOf(options),
    approval,
  });
}

function find(options: InVo<FindFlags>): Promise<void> {
  const { vo, kind, from, until, places, currency, lax } = options;
  if (currency === undefined && hasPrices(options)) throw new SetupError("A highest price needs --currency.");
  const maxTariff = currency === undefined ? undefined : tariffOf(options, currency);
  const wishes = { kind, starts: from, ends: until, places, ...qualityOf(options), maxTariff };
  return list(options, "FindOffers", { vo, ...wishes, policy: policyOf(options), lax }, COLUMNS);
}

export function addOfferCommands(program: Command): void {
  const add = commandGroup(program, "offers", "advertise services at a price, and find them");

  add("list", "list the offers, also those that are withdrawn", "list")
    .option("--kind <kind>", "only of this kind")
    .option("--provider <name>", "only this provider's")
    .action(
      namingFlags((options: InVo<{ kind?: string; provider?: string }>) =>
        list(options, "ListOffers", { vo: options.vo, kind: options.kind, provider: options.provider }, COLUMNS),
      ),
    );
  withOptions(
    add(
      "find",
      "list the offers that meet your needs, the best first",
      "find --kind heart --latency 500 --per-call 0.10 --currency EUR",
    ).option("--kind <kind>", "the kind of service"),
    periodOptions(),
    qualityOptions(),
    priceOptions("the highest price"),
  )
    .option("--currency <code>", "only offers in this currency")
    .option("--policy <file>", "your WS-Policy, with which an offer's must intersect")
    .option(...INCLUDE, files)
    .option("--lax", "let ignorable assertions go unmatched")
    .action(namingFlags(find));
  add("show <service>", "show an offer, with its measured quality", "show heart").action(
    async (service: string, options: InVo) =>
      show(options, await invoke(options, "GetOffer", { vo: options.vo, service }), describe),
  );
  withOptions(
    add(
      "advertise <service>",
      "offer a service, or replace its whole offer; calls then need a reservation",
      "advertise heart --kind heart --capacity 10 --latency 500 --per-call 0.05 --currency EUR",
    )
      .requiredOption("--kind <kind>", "what customers search for; offers of a kind can replace each other")
      .requiredOption("--capacity <places>", "the places that can be reserved at one time", count)
      .requiredOption("--currency <code>", "the currency of the amounts, such as EUR")
      .option("--description <text>", "what is offered"),
    priceOptions(),
    qualityOptions(),
    controlOptions(),
  )
    .option("--policy <file>", "a WS-Policy of what it supports, for customers' searches")
    .option(...INCLUDE, files)
    .option("--approval", "answer every request yourself, even one on these terms")
    .action(namingFlags(advertise));
  add("withdraw <service>", "take an offer off the market; what was agreed stands", "withdraw heart").action(
    (service: string, options: InVo) => change(options, "WithdrawOffer", { vo: options.vo, service }),
  );
  add("remove <service>", "remove an offer, so that policies alone decide who may call", "remove heart").action(
    (service: string, options: InVo) => change(options, "RemoveOffer", { vo: options.vo, service }),
  );
  add("report <service>", "report figures that you measured as its provider", "report camera --figure frames=25")
    .requiredOption("--figure <metric=value>", "a figure; repeat it for several", figures)
    .option("--sla <id>", "for this SLA; by default for all of the service")
    .action(
      namingFlags((service: string, options: InVo<{ figure: Figure[]; sla?: string }>) =>
        change(options, "ReportFigures", { vo: options.vo, service, sla: options.sla, figures: options.figure }),
      ),
    );
}
