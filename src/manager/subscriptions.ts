import { randomUUID } from "node:crypto";
import { LessThanOrEqual } from "typeorm";
import type { Input } from "../contracts/index.js";
import { MAX_SUBSCRIPTION_MS, type Topic, TOPICS } from "../contracts/subscriptions.js";
import type { Identity } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { entriesFor, isProtectedUrl, parseEndpoint } from "../net/endpoint-rule.js";
import { EnvelopeReader, writeEnvelope } from "../soap/envelope.js";
import { SOAP11 } from "../soap/version.js";
import { referenceHeader } from "../soap/wsn.js";
import { mapPage, pageOf, rowsOf, table } from "../store/table.js";
import { allowListOf } from "./allow-list.js";
import { normalCertificates } from "./certificates.js";
import { withoutBlanks } from "./change-log.js";
import type { Caller, ChangeContext, Handlers, ReadContext } from "./context.js";
import { denied, isManager, notFound, oversees, requireActsFor } from "./permissions.js";

/** What it takes to ask later whether they may still hear of changes. */
export interface Subscriber {
  readonly identity: Identity;
  readonly linked: readonly Identity[];
  readonly vouchedBy: string;
  readonly accountId?: string;
}

export interface SubscriptionRow {
  voId: string;
  id: string;
  subscriber: Subscriber;
  /** Whose allow-list and whose view it has. Null is the VO's, which is a manager's. */
  provider: string | null;
  consumer: string;
  referenceParameters: string[];
  caCertificates: string[];
  soap12: boolean;
  topics: Topic[];
  expires: Date;
  /** The number of its latest notification. */
  sequence: number;
  lastDelivery: Date | null;
  lastError: string | null;
}

export const SUBSCRIPTIONS = table<SubscriptionRow>("subscription", ["voId", "id"], {
  voId: "uuid",
  id: "text",
  subscriber: "jsonb",
  provider: "text",
  consumer: "text",
  referenceParameters: "text[]",
  caCertificates: "text[]",
  soap12: "boolean",
  topics: "text[]",
  expires: "timestamptz",
  sequence: "integer",
  lastDelivery: "timestamptz",
  lastError: "text",
});

const DEFAULT_LIFETIME_MS = 30 * 86_400_000;
const MAX_PER_OWNER = 20;
const MAX_PARAMETERS_LENGTH = 4096;

function expiryOf({ decision: { now } }: ReadContext, expires = new Date(now + DEFAULT_LIFETIME_MS)): Date {
  if (expires.getTime() > now && expires.getTime() <= now + MAX_SUBSCRIPTION_MS) return expires;
  throw new GuildhallError("request-invalid", "A subscription must end in the future, and within a year.", {
    field: "expires",
  });
}

/** The first of the VO and the caller's providers whose allow-list has the consumer. It binds the operator too. */
async function ownerFor(
  context: ReadContext,
  { consumer, provider }: Input<"AddSubscription">,
): Promise<string | null> {
  const { db, vo, site, caller } = context;
  const refuse = (problem: string): GuildhallError =>
    new GuildhallError("endpoint-refused", `${quote(consumer)} ${problem}`, { field: "consumer" });
  if (provider !== undefined) requireActsFor(caller, provider);
  if (!isProtectedUrl(parseEndpoint(consumer, "consumer"))) throw refuse("must be https.");
  if (site.contains(consumer)) throw refuse("is under Guildhall's own URL.");
  const owners = provider ? [provider] : [...(isManager(caller) ? [null] : []), ...(caller.member?.providers ?? [])];
  const allowList = await allowListOf(db, vo.id);
  const owner = owners.find((each) => entriesFor(allowList, each, consumer).length > 0);
  if (owner !== undefined) return owner;
  const command = `guildhall endpoints allow URL --vo ${vo.name}${owners[0] ? ` --provider ${owners[0]}` : ""}`;
  throw refuse(`is not on the allow-list. Ask the operator to run: ${command}`);
}

function topicsFor(provider: string | null, asked: readonly Topic[] | undefined): Topic[] {
  const open = TOPICS.filter((topic) => provider === null || topic !== "membership");
  if (asked?.length === 0) throw new GuildhallError("request-invalid", "Name a topic.", { field: "topics" });
  if (asked?.some((topic) => !open.includes(topic)))
    throw denied("Only a manager hears of membership, at a consumer on the VO's own allow-list.", "topics");
  return open.filter((topic) => asked?.includes(topic) ?? true);
}

/** Tries them in an envelope now, so that no delivery fails on them. */
function checkParameters({ limits }: ReadContext, parameters: readonly string[]): void {
  if (parameters.join("").length > MAX_PARAMETERS_LENGTH) {
    throw new GuildhallError("limit-exceeded", `Reference parameters are at most ${MAX_PARAMETERS_LENGTH} characters.`);
  }
  new EnvelopeReader(writeEnvelope(SOAP11, parameters.map(referenceHeader), undefined), limits).read();
}

async function certificatesOf({ a4c, db, vo, decision }: ReadContext): Promise<string[]> {
  const ring = await a4c.keys.load(db, { voId: vo.id, purpose: "notification" });
  return ring.valid(decision.now).map(({ certificate }) => certificate);
}

async function namedSubscription({ db, vo, caller, decision }: ChangeContext, id: string): Promise<SubscriptionRow> {
  const row = await db.findOneBy(SUBSCRIPTIONS, { voId: vo.id, id });
  if (!row || row.expires.getTime() <= decision.now || !oversees(caller, row.provider))
    throw notFound("subscription", id, "id");
  return row;
}

function subscriberOf({ identity, linked, vouchedBy, account }: Caller): SubscriptionRow["subscriber"] {
  return { identity, linked, vouchedBy, accountId: account?.id };
}

export const subscriptionHandlers: Handlers<
  "AddSubscription" | "RenewSubscription" | "RemoveSubscription" | "ListSubscriptions"
> = {
  async AddSubscription(context, input) {
    const { db, vo, log, caller, decision, transaction, a4c } = context;
    const { consumer, referenceParameters = [], soap12 = false } = input;
    const provider = await ownerFor(context, input);
    atField("referenceParameters", () => checkParameters(context, referenceParameters));
    const row: SubscriptionRow = {
      voId: vo.id,
      id: randomUUID(),
      subscriber: subscriberOf(caller),
      provider,
      consumer,
      referenceParameters,
      caCertificates: normalCertificates(input.caCertificates, "caCertificates") ?? [],
      soap12,
      topics: topicsFor(provider, input.topics),
      expires: expiryOf(context, input.expires),
      sequence: 0,
      lastDelivery: null,
      lastError: null,
    };
    await db.delete(SUBSCRIPTIONS, { voId: vo.id, expires: LessThanOrEqual(new Date(decision.now)) });
    const owned = rowsOf(db, SUBSCRIPTIONS, vo.id).andWhere("row.provider IS NOT DISTINCT FROM :provider", {
      provider,
    });
    if ((await owned.getCount()) >= MAX_PER_OWNER) {
      throw new GuildhallError(
        "limit-exceeded",
        `${provider ?? "The VO"} has ${MAX_PER_OWNER} subscriptions, which is the most. Remove one first.`,
      );
    }
    await a4c.keys.ensure(transaction, vo, "notification");
    await db.insert(SUBSCRIPTIONS, row);
    decision.target = row.id;
    log.compare("subscription", row.id, undefined, row, ["consumer", "topics", "provider", "expires"]);
    return { id: row.id, expires: row.expires, certificates: await certificatesOf(context) };
  },

  async RenewSubscription(context, { id, expires: asked }) {
    const before = await namedSubscription(context, id);
    requireActsFor(context.caller, before.provider);
    const expires = expiryOf(context, asked);
    context.log.compare("subscription", id, before, { ...before, expires }, ["expires"]);
    await context.db.update(
      SUBSCRIPTIONS,
      { voId: before.voId, id },
      { expires, subscriber: subscriberOf(context.caller) },
    );
    return { id, expires, certificates: await certificatesOf(context) };
  },

  async RemoveSubscription(context, { id }) {
    const { voId } = await namedSubscription(context, id);
    await context.db.delete(SUBSCRIPTIONS, { voId, id });
    context.log.removed("subscription", id);
  },

  async ListSubscriptions(context, paging) {
    const { db, vo, caller, decision } = context;
    const query = rowsOf(db, SUBSCRIPTIONS, vo.id).andWhere("row.expires > :now", { now: new Date(decision.now) });
    if (!isManager(caller)) query.andWhere("row.provider = ANY(:own)", { own: caller.member?.providers ?? [] });
    const certificates = await certificatesOf(context);
    return mapPage(await pageOf(query, ["id"], paging), (row) => {
      const { id, subscriber, consumer, topics, expires, sequence, provider, lastDelivery, lastError } = row;
      const sometimes = withoutBlanks({ provider, lastDelivery, lastError });
      return { id, subscriber: subscriber.identity, consumer, topics, expires, sequence, certificates, ...sometimes };
    });
  },
};
