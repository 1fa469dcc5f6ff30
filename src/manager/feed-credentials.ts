import { hash, randomBytes, randomUUID } from "node:crypto";
import { IsNull } from "typeorm";
import { TrustStore } from "../a4c/trust-store.js";
import type { FEED_OPERATIONS } from "../contracts/feeds.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { DAY_MS } from "../registry/standing.js";
import type { FactName, Facts } from "../store/facts.js";
import { mapPage, pageOf, rowsOf, table } from "../store/table.js";
import { formatDn, parseDn } from "../x509/dn.js";
import { withoutBlanks } from "./change-log.js";
import type { ChangeContext, Handlers } from "./context.js";
import { guessIssuer } from "./member-issuers.js";
import { isManager, notFound, requireOversees } from "./permissions.js";

/** Either a token, or a certificate's subject under a trusted authority. */
export interface FeedCredentialRow {
  voId: string;
  id: string;
  /** Null for the VO itself. */
  provider: string | null;
  description: string | null;
  tokenHash: string | null;
  subject: string | null;
  issuer: string | null;
  expires: Date | null;
  created: Date;
}

export const FEED_CREDENTIALS = table<FeedCredentialRow>("feed_credential", ["voId", "id"], {
  voId: "uuid",
  id: "text",
  provider: "text",
  description: "text",
  tokenHash: "text",
  subject: "text",
  issuer: "text",
  expires: "timestamptz",
  created: "timestamptz",
});

const DEFAULT_DAYS = 365;
const MAX_PER_OWNER = 100;
const MAX_PER_VO = 5000;

const factName = (voId: string): FactName => ["feed credentials", voId];

export function feedCredentialsFact(facts: Facts, voId: string): Promise<FeedCredentialRow[]> {
  return facts.get(factName(voId), (db) => db.findBy(FEED_CREDENTIALS, { voId }));
}

/** A token is 256 random bits, so a fast hash without salt is enough. */
export function hashOfToken(token: string): string {
  return hash("sha256", token);
}

/** The names of the entries, the VO's and the operator's, whose members are certificates' subjects. */
export async function certificateAuthorities(facts: Facts, voId: string): Promise<Set<string>> {
  const { listed } = await TrustStore.at(facts, voId);
  return new Set(listed.filter(({ authorities }) => authorities).map(({ entityId }) => entityId));
}

function ownerOf({ caller }: ChangeContext, provider: string | undefined): string | null {
  if (provider === undefined && !isManager(caller))
    throw new GuildhallError("permission-denied", "Name the provider for which you act.", { field: "provider" });
  requireOversees(caller, provider ?? null);
  return provider ?? null;
}

async function add(
  { db, vo, log, transaction, decision }: ChangeContext,
  given: Pick<FeedCredentialRow, "provider"> & Partial<FeedCredentialRow>,
): Promise<string> {
  const voId = vo.id;
  if (
    (await db.countBy(FEED_CREDENTIALS, { voId, provider: given.provider ?? IsNull() })) >= MAX_PER_OWNER ||
    (await db.countBy(FEED_CREDENTIALS, { voId })) >= MAX_PER_VO
  ) {
    throw new GuildhallError(
      "limit-exceeded",
      `An owner has at most ${MAX_PER_OWNER} feed credentials, and a VO ${MAX_PER_VO}. Revoke some.`,
    );
  }
  const blank = { description: null, tokenHash: null, subject: null, issuer: null, expires: null };
  const row = { ...blank, ...given, voId, id: randomUUID(), created: new Date(decision.now) };
  await db.insert(FEED_CREDENTIALS, row);
  transaction.touch(factName(voId));
  decision.target = row.id;
  log.compare("feed credential", row.id, undefined, row, ["provider", "description", "subject", "issuer", "expires"]);
  return row.id;
}

export const feedHandlers: Handlers<keyof typeof FEED_OPERATIONS> = {
  async IssueFeedToken(context, { provider, description = null, days = DEFAULT_DAYS }) {
    const token = `ghfeed_${randomBytes(32).toString("base64url")}`;
    const expires = new Date(context.decision.now + days * DAY_MS);
    const owner = ownerOf(context, provider);
    const id = await add(context, { provider: owner, description, tokenHash: hashOfToken(token), expires });
    return { id, token, expires };
  },

  async AllowFeedCertificate(context, input) {
    const { db, vo, decision } = context;
    const { description = null, days } = input;
    const provider = ownerOf(context, input.provider);
    const subject = atField("subject", () => formatDn(parseDn(input.subject)));
    const issuer = input.issuer ?? (await guessIssuer(context, subject));
    if (!(await certificateAuthorities(decision.facts, vo.id)).has(issuer))
      throw notFound("trusted certificate authority", issuer, "issuer");
    // One certificate has one owner, since whose feed it reads must be plain.
    if (await db.existsBy(FEED_CREDENTIALS, { voId: vo.id, subject, issuer })) {
      throw new GuildhallError("conflict", `${quote(subject)} has a feed credential already. Revoke that first.`, {
        field: "subject",
      });
    }
    const expires = days === undefined ? null : new Date(decision.now + days * DAY_MS);
    return { id: await add(context, { provider, description, subject, issuer, expires }) };
  },

  async RevokeFeedCredential({ db, vo, caller, log, transaction }, { id }) {
    const row = await db.findOneBy(FEED_CREDENTIALS, { voId: vo.id, id });
    if (!row) throw notFound("feed credential", id, "id");
    requireOversees(caller, row.provider);
    await db.delete(FEED_CREDENTIALS, { voId: vo.id, id });
    transaction.touch(factName(vo.id));
    log.removed("feed credential", id, row.subject ?? undefined);
  },

  async ListFeedCredentials({ db, vo, caller }, paging) {
    const query = rowsOf(db, FEED_CREDENTIALS, vo.id);
    if (!isManager(caller)) query.andWhere("row.provider = ANY(:own)", { own: caller.member?.providers ?? [] });
    return mapPage(await pageOf(query, ["id"], paging), ({ voId, tokenHash, id, created, ...rest }) => ({
      id,
      created,
      ...withoutBlanks(rest),
    }));
  },
};
