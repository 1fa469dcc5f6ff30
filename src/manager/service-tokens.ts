// VO tokens: the VO Manager is the authority for its own services, so that one calls another without the A4C.
import { LessThan } from "typeorm";
import type { Authenticated, Credential, Venue } from "../a4c/identity.js";
import { claimIdentity, subjectOf } from "../a4c/token-rules.js";
import { SERVICE_ISSUER } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { DAY_MS } from "../registry/standing.js";
import type { PresentedToken } from "../saml/find-token.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import type { FactName, Facts } from "../store/facts.js";
import { mapPage, pageOf, rowsOf, table } from "../store/table.js";
import type { ChangeContext, Handlers, Installation, ReadContext } from "./context.js";
import { inOperativeVos } from "./operative-participants.js";
import { managingMembership, namedService, notFound, requireActsFor, requireOversees } from "./permissions.js";
import type { Vo } from "./vo.js";

export interface ServiceTokenRow {
  voId: string;
  service: string;
  id: string;
  expires: Date;
}

/** A token counts only while it has a row here. */
export const SERVICE_TOKENS = table<ServiceTokenRow>("service_token", ["voId", "service", "id"], {
  voId: "uuid",
  service: "text",
  id: "text",
  expires: "timestamptz",
});

const DEFAULT_DAYS = 30;
const MAX_TOKENS = 100;

const factName = (voId: string, service: string): FactName => ["service tokens", voId, service];

export async function serviceCaller(
  { a4c }: Installation,
  facts: Facts,
  credential: Credential & { token: PresentedToken },
  venue: Venue & { vo: Vo },
): Promise<Authenticated> {
  const voId = venue.vo.id;
  const assertion = await a4c.authenticator.ownToken(facts, credential, venue, voId, "service");
  const service = subjectOf(assertion);
  const issued = await facts.get(factName(voId, service), (db) => db.findBy(SERVICE_TOKENS, { voId, service }));
  if (!issued.some(({ id }) => id === assertion.id))
    throw new GuildhallError("token-cancelled", "The service's token was revoked.");
  const identity = { issuer: SERVICE_ISSUER, id: claimIdentity([service], service, credential.claimedIdentity) };
  return { identity, vouchedBy: voId, method: "service-token", linked: [], attributes: new Map(), assertion };
}

/** Revokes one token of a service, or all. */
export async function revokeTokens(
  { db, vo, log, transaction }: ChangeContext,
  service: string,
  id?: string,
): Promise<void> {
  const tokens = await db.findBy(SERVICE_TOKENS, { voId: vo.id, service, ...(id !== undefined && { id }) });
  if (id !== undefined && tokens.length === 0) throw notFound("token", id, "id");
  for (const token of tokens) {
    await db.delete(SERVICE_TOKENS, { voId: vo.id, service, id: token.id });
    log.removed("service token", token.id, `of ${service}`);
  }
  transaction.touch(factName(vo.id, service));
}

/** In an operative VO too, a service speaks for its provider in the base. */
async function providerBehind(context: ReadContext, name: string): Promise<string | null> {
  const { provider } = await namedService(context, name, "service");
  return context.vo.base ? providerBehind({ ...context, vo: context.vo.base }, name) : provider;
}

export const serviceTokenHandlers: Handlers<"IssueServiceToken" | "RevokeServiceToken" | "ListServiceTokens"> = {
  async IssueServiceToken(context, { service, days = DEFAULT_DAYS }) {
    const { db, vo, site, a4c, caller, log, transaction, decision } = context;
    const { now } = decision;
    const provider = await providerBehind(context, service);
    // The token carries the service's roles in the base, which an operative VO's own managers have no say in.
    const asksBase = vo.base && !caller.operator && provider === null;
    requireActsFor(
      asksBase ? { ...caller, member: await managingMembership(decision, vo.base, caller) } : caller,
      provider,
    );
    await db.delete(SERVICE_TOKENS, { voId: vo.id, service, expires: LessThan(new Date(now - DAY_MS)) });
    if ((await db.countBy(SERVICE_TOKENS, { voId: vo.id, service })) >= MAX_TOKENS) {
      throw new GuildhallError("limit-exceeded", `A service has at most ${MAX_TOKENS} tokens. Revoke some.`);
    }
    await a4c.keys.ensure(transaction, vo, "service");
    const expires = new Date(now + days * DAY_MS);
    const content = { issuer: site.services(vo.name), subject: { value: service }, audience: site.vo(vo.name) };
    const key = (await a4c.keys.load(db, { voId: vo.id, purpose: "service" })).signing(now);
    const { id, markup } = issueAssertion({ ...content, notBefore: now, notOnOrAfter: expires.getTime() }, key);
    await db.insert(SERVICE_TOKENS, { voId: vo.id, service, id, expires });
    transaction.touch(factName(vo.id, service));
    log.changes.push({ action: "added", kind: "service token", name: id, detail: `of ${service}` });
    return { id, expires, token: markup.text };
  },

  async RevokeServiceToken(context, { service: name, id }) {
    requireOversees(context.caller, await providerBehind(context, name));
    await revokeTokens(context, name, id);
    for (const inner of id === undefined ? await inOperativeVos(context) : []) await revokeTokens(inner, name);
  },

  async ListServiceTokens(context, input) {
    const { db, vo, caller } = context;
    requireOversees(caller, await providerBehind(context, input.service));
    const query = rowsOf(db, SERVICE_TOKENS, vo.id).andWhere("row.service = :name", { name: input.service });
    return mapPage(await pageOf(query, ["id"], input), ({ id, expires }) => ({ id, expires }));
  },
};
