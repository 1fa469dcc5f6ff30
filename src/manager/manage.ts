import { randomUUID } from "node:crypto";
import { namedIssuer } from "../a4c/authenticator.js";
import type { Authenticated, Credential } from "../a4c/identity.js";
import { TrustStore } from "../a4c/trust-store.js";
import { type MarketOperationName, type OperationName, OPERATIONS } from "../contracts/index.js";
import { GuildhallError, withoutUserInfo } from "../errors.js";
import { INSTALLATION } from "../store/database.js";
import { accountHandlers } from "./accounts.js";
import { allowListHandlers } from "./allow-list.js";
import { documentHandlers } from "./apply.js";
import { attributeCertificateHandlers } from "./attribute-certificates.js";
import { auditHandlers } from "./audit.js";
import { authorizeHandlers, noteCaller } from "./authorize.js";
import { countHandlers } from "./call-counts.js";
import { ChangeLog } from "./change-log.js";
import { compareHandlers } from "./compare-policy.js";
import type { Caller, Handlers, Installation, ReadContext } from "./context.js";
import { type Decision, lockNameOf } from "./decision.js";
import { delegationHandlers } from "./delegations.js";
import { entitlementHandlers } from "./entitlements.js";
import { exclusionHandlers } from "./exclusions.js";
import { expiryHandlers } from "./expiries.js";
import { explainHandlers } from "./explain.js";
import { grantHandlers } from "./grants.js";
import { groupHandlers } from "./groups.js";
import { feedHandlers } from "./feed-credentials.js";
import { importHandlers } from "./import.js";
import { issuerHandlers } from "./issuers.js";
import { joiningHandlers } from "./joining.js";
import { keyHandlers } from "./keys.js";
import { memberHandlers } from "./members.js";
import { type Fetched, metadataHandlers } from "./metadata.js";
import { checkOperativeMay, operativeHandlers } from "./operative-vos.js";
import { publishChanges } from "./notifications.js";
import { ownHandlers } from "./own-affairs.js";
import { checkPermission, notFound } from "./permissions.js";
import { policyHandlers } from "./policies.js";
import { questionHandlers } from "./policy-questions.js";
import { PREFETCH } from "./prefetch.js";
import { profileHandlers } from "./profiles.js";
import { networkHandlers } from "./radius-servers.js";
import { roleAuthorityHandlers } from "./role-authorities.js";
import { roleHandlers } from "./roles.js";
import { serviceTokenHandlers } from "./service-tokens.js";
import { serviceHandlers } from "./services.js";
import { signInHandlers } from "./sign-in.js";
import { simulateHandlers } from "./simulate.js";
import { traceHandlers } from "./trace-holding.js";
import { baseNameOf, emptyVo, type Vo, voFact } from "./vo.js";
import { subscriptionHandlers } from "./subscriptions.js";
import { voHandlers } from "./vos.js";

const HANDLERS: Handlers<Exclude<OperationName, MarketOperationName>> = {
  ...voHandlers,
  ...documentHandlers,
  ...issuerHandlers,
  ...metadataHandlers,
  ...keyHandlers,
  ...profileHandlers,
  ...serviceTokenHandlers,
  ...roleHandlers,
  ...operativeHandlers,
  ...attributeCertificateHandlers,
  ...roleAuthorityHandlers,
  ...traceHandlers,
  ...exclusionHandlers,
  ...delegationHandlers,
  ...groupHandlers,
  ...grantHandlers,
  ...memberHandlers,
  ...importHandlers,
  ...joiningHandlers,
  ...allowListHandlers,
  ...serviceHandlers,
  ...policyHandlers,
  ...entitlementHandlers,
  ...questionHandlers,
  ...simulateHandlers,
  ...explainHandlers,
  ...authorizeHandlers,
  ...accountHandlers,
  ...auditHandlers,
  ...expiryHandlers,
  ...feedHandlers,
  ...subscriptionHandlers,
  ...signInHandlers,
  ...compareHandlers,
  ...countHandlers,
  ...ownHandlers,
  ...networkHandlers,
};

type AnyHandler = (context: ReadContext, input: Record<string, unknown>) => Promise<unknown>;

export function handlerOf({ providerDomain }: Installation, operation: OperationName): AnyHandler {
  const all: Partial<Record<OperationName, unknown>> = operation in HANDLERS ? HANDLERS : providerDomain.handlers;
  return all[operation] as AnyHandler;
}

const CREATING: readonly OperationName[] = ["CreateVo", "ApplyVo"];
/** The fields that name what an operation is about, for its record. */
const TARGET_FIELDS = ["username", "entityId", "at", "url", "id", "member", "grant", "name", "service", "sla", "vo"];

export interface ManagementRequest {
  readonly operation: OperationName;
  readonly vo: string | undefined;
  readonly credential: Credential;
  /** Called only for a caller who has the permission, so that no one else can make us build a large tree. */
  readonly input: () => Promise<Record<string, unknown>>;
  /** For a standard port: runs in place of the operation's handler, under its permission and in its transaction. */
  readonly handler?: (context: ReadContext, input: Record<string, unknown>) => Promise<object>;
}

/** A peer installation that the operator trusts may pass on a person's wish, with the token that they gave it. */
async function authenticateForHome(
  { a4c, site }: Installation,
  { facts, now }: Decision,
  credential: Credential,
): Promise<Authenticated> {
  const who = await a4c.authenticator.authenticate(facts, credential, { vo: undefined, audiences: undefined, now });
  const [audience = ""] = who.assertion?.audienceRestrictions.flat() ?? [];
  if (audience === site.url) return who;
  const trust = await TrustStore.at(facts, undefined);
  const entries = await trust
    .named(audience.replace(/\/vo\/[^/]+(\/services\/[^/]+)?$/, ""), now)
    .catch((error: unknown) => {
      if (error instanceof GuildhallError) return [];
      throw error;
    });
  if (entries.some(({ peer }) => peer)) return who;
  throw new GuildhallError("audience-mismatch", "The token is neither for this installation nor for one of its peers.");
}

/** A token for one VO is shown to its enforcement points, so it carries no operator's rights. */
function withinAudience(installation: string, who: Authenticated): Authenticated {
  const { account, assertion } = who;
  if (!account?.operator || !assertion || assertion.audienceRestrictions.flat().includes(installation)) return who;
  return { ...who, account: { ...account, operator: false } };
}

async function admit(
  installation: Installation,
  decision: Decision,
  request: ManagementRequest,
): Promise<{ caller: Caller; vo: Vo }> {
  const { site, a4c } = installation;
  const { facts, now } = decision;
  const { vo: name, operation, credential } = request;
  const vo = name === undefined ? undefined : await voFact(facts, name);
  if (vo) decision.voId = vo.id;
  const audiences = name === undefined ? [site.url] : [site.vo(name), site.vo(baseNameOf(name)), site.url];
  const proven =
    operation === "UpdateHomeProfile" && namedIssuer(credential.token) === site.url
      ? await authenticateForHome(installation, decision, credential)
      : await a4c.authenticator.authenticate(facts, credential, { vo: vo?.base ?? vo, audiences, now });
  const who = withinAudience(site.url, proven);
  noteCaller(decision, who);
  const member = await checkPermission(
    decision,
    OPERATIONS[operation].permission,
    who,
    name === undefined ? "installation" : { vo },
  );
  if (name !== undefined && !vo && !CREATING.includes(operation)) throw notFound("VO", name, "vo");
  if (vo) checkOperativeMay(vo, operation, now);
  return {
    caller: {
      ...who,
      operator: who.account?.operator ?? false,
      member,
      address: credential.address,
      requestId: credential.possession.requestId,
    },
    vo: vo ?? emptyVo(name === undefined ? INSTALLATION : randomUUID(), name ?? ""),
  };
}

/** Decides and runs a management operation. */
export async function manage(
  installation: Installation,
  decision: Decision,
  request: ManagementRequest,
): Promise<unknown> {
  const { database, decider } = installation;
  const admitted = await admit(installation, decision, request);
  const input = await request.input();
  if (input.vo !== request.vo) throw new Error("The request was admitted to another VO than it names");
  const target = TARGET_FIELDS.map((field) => input[field]).find((value) => typeof value === "string");
  decision.target = target === input.url ? target && withoutUserInfo(target) : target;

  const handler = request.handler ?? handlerOf(installation, request.operation);
  const context = { ...installation, ...admitted, decision, db: database.management };
  if (OPERATIONS[request.operation].effect === "read") return handler(context, input);
  const prefetch = PREFETCH[request.operation] as
    ((context: ReadContext, input: unknown) => Promise<Fetched | undefined>) | undefined;
  if (prefetch) await decider.confirm(decision);
  const fetched = (await prefetch?.(context, input)) ?? new Map();
  return decider.change(decision, lockNameOf(admitted.vo.name), async (transaction) => {
    const changing = { ...context, transaction, db: transaction.db, log: new ChangeLog(), fetched };
    const more = (await handler(changing, input)) as object | undefined;
    if (!input.dryRun) await installation.providerDomain.follow(changing);
    const { changes, warnings } = changing.log;
    decision.note({ changes });
    if (!input.dryRun && decision.kind === "change")
      await publishChanges(installation, transaction, admitted.vo, changes);
    return { ...more, changes, warnings };
  });
}
