// What all feeds share: the reader's credential, and the audit record without which nothing is sent.
import type { X509Certificate } from "node:crypto";
import { certificateCaller } from "../a4c/certificate-callers.js";
import { TrustStore } from "../a4c/trust-store.js";
import { GuildhallError, quote } from "../errors.js";
import { noteCaller } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import type { Decision, Settled } from "../manager/decision.js";
import {
  certificateAuthorities,
  type FeedCredentialRow,
  feedCredentialsFact,
  hashOfToken,
} from "../manager/feed-credentials.js";
import { rowsOfCaller } from "../manager/membership.js";
import { denied } from "../manager/permissions.js";
import { type Vo, voFact } from "../manager/vo.js";
import { statusOf } from "../registry/standing.js";
import { Turns } from "../store/turns.js";
import { heldKey } from "../wss/signed-message.js";
import { membersInStanding, type Standing } from "./members-in-standing.js";

export interface FeedRequest {
  readonly vo: string;
  /** Whose feed the reader expects. A manager could give its certificate to another owner, whose bans differ. */
  readonly provider: string | undefined;
  readonly address: string;
  readonly authorization: string | undefined;
  readonly isProtected: boolean;
  readonly tlsChain: () => readonly X509Certificate[];
}

export interface Feed extends Installation {
  readonly decision: Decision;
  readonly vo: Vo;
  /** The issuers whose members' ids are certificates' subjects. */
  readonly authorities: ReadonlySet<string>;
  readonly members: (onlyId?: string) => AsyncGenerator<Standing[]>;
}

interface Reader {
  readonly vo: Vo;
  readonly credential: FeedCredentialRow;
}

/** The issuer in the audit identity of a feed token. */
const TOKEN_ISSUER = "feed";

async function byToken(decision: Decision, vo: Vo | undefined, request: FeedRequest): Promise<Reader> {
  const token = /^Bearer +(\S+)$/i.exec(request.authorization ?? "")?.[1];
  if (!token) throw new GuildhallError("token-unsupported", 'Send a feed token as "Authorization: Bearer TOKEN".');
  if (!request.isProtected) throw new GuildhallError("token-unsupported", "A feed token is taken only over TLS.");
  const wanted = hashOfToken(token);
  const credential = vo && (await feedCredentialsFact(decision.facts, vo.id)).find((row) => row.tokenHash === wanted);
  if (!credential) throw new GuildhallError("token-invalid", "This is not a feed token of this VO, or it was revoked.");
  decision.actor = { issuer: TOKEN_ISSUER, id: credential.id };
  return { vo, credential };
}

async function byCertificate(
  { limits }: Installation,
  decision: Decision,
  vo: Vo | undefined,
  request: FeedRequest,
): Promise<Reader> {
  const { facts, now } = decision;
  const chain = request.tlsChain();
  if (chain.length === 0)
    throw new GuildhallError("token-missing", "A feed needs a feed token or a TLS client certificate.");
  const { listed } = await TrustStore.at(facts, vo?.id);
  const { who } = certificateCaller(heldKey(chain), listed, undefined, { now, skewMs: limits.clockSkewMs });
  noteCaller(decision, who);
  const { id, issuer } = who.identity;
  const credential =
    vo && (await feedCredentialsFact(facts, vo.id)).find((row) => row.subject === id && row.issuer === issuer);
  if (!credential) throw denied(`${quote(id)} may not read this VO's feeds. Ask for "guildhall feeds allow".`);
  const { row, linked } = await rowsOfCaller(facts, vo.id, who);
  if ([row, ...linked].some((each) => each && statusOf(each, now) === "suspended"))
    throw new GuildhallError("member-suspended", "Your membership is suspended. Ask a manager of the VO.");
  return { vo, credential };
}

export class Feeds {
  private readonly turns = new Turns();

  constructor(private readonly installation: Installation) {}

  /** Runs `write` for a reader who has a credential. It runs again if the facts prove stale. */
  serve<T>(action: string, request: FeedRequest, write: (feed: Feed) => Promise<T>): Promise<Settled<T>> {
    const { installation } = this;
    return installation.decider.settle({ kind: "read", action, target: request.vo.slice(0, 64) }, async (decision) => {
      const { facts, now } = decision;
      decision.note({ address: request.address });
      const named = await voFact(facts, request.vo);
      if (named) decision.voId = named.id;
      const { vo, credential } =
        request.authorization === undefined
          ? await byCertificate(installation, decision, named, request)
          : await byToken(decision, named, request);
      const { id, provider, expires } = credential;
      decision.note({ feedCredential: id, provider: provider ?? undefined });
      if ((request.provider ?? provider) !== provider) throw denied("The credential is not that provider's.");
      if (expires && expires.getTime() <= now)
        throw new GuildhallError("token-expired", "The feed credential has expired.");
      const authorities = await certificateAuthorities(facts, vo.id);
      const members: Feed["members"] = (onlyId) => this.pages(decision, vo, provider, onlyId);
      return write({ ...installation, decision, vo, authorities, members });
    });
  }

  /** A VO's readers take turns, page by page, so that together they use one connection. */
  private async *pages(
    decision: Decision,
    vo: Vo,
    provider: string | null,
    onlyId: string | undefined,
  ): AsyncGenerator<Standing[]> {
    const pages = membersInStanding(this.installation.database.management, vo, provider, decision, onlyId);
    for (;;) {
      const page = await this.turns.take(vo.id, () => pages.next());
      if (page.done) return;
      yield page.value;
    }
  }
}
