// How a member's id relates to the issuers that the VO or the operator trusts.
import { identityHolder } from "../a4c/accounts.js";
import { allIssuers } from "../a4c/issuers.js";
import { allSources, entitiesNamed, entitiesWithScope } from "../a4c/metadata-store.js";
import { mayAssert } from "../a4c/token-rules.js";
import { type Identity, LOCAL_ISSUER, SERVICE_ISSUER } from "../contracts/types.js";
import { atField, GuildhallError, quote } from "../errors.js";
import { inScope } from "../saml/attributes.js";
import { INSTALLATION } from "../store/database.js";
import { dnId, formatDn, parseDn } from "../x509/dn.js";
import type { ChangeContext, ReadContext } from "./context.js";

interface Entry {
  readonly voId: string;
  readonly entityId: string;
  readonly scopes: readonly string[];
  readonly authorities?: readonly string[];
}

export function issuerName({ site }: ReadContext, issuer: string): string {
  return issuer === site.url ? LOCAL_ISSUER : issuer;
}

async function listedIssuers({ db, vo }: ReadContext): Promise<Entry[]> {
  return [...(await allIssuers(db, (vo.base ?? vo).id)), ...(await allIssuers(db, INSTALLATION))];
}

export class MemberIssuers {
  private constructor(
    private readonly context: ReadContext,
    private readonly entries: readonly Entry[],
  ) {}

  static async load(context: ReadContext, members: readonly Identity[]): Promise<MemberIssuers> {
    const { db } = context;
    const vo = context.vo.base ?? context.vo;
    const sources = [...(await allSources(db, vo.id)), ...(await allSources(db, INSTALLATION))];
    const entities = await entitiesNamed(db, [vo.id, INSTALLATION], [...new Set(members.map(({ issuer }) => issuer))]);
    const fromMetadata = entities.map(({ voId, entityId, source, entity }) => {
      const given = sources.find((each) => each.voId === voId && each.name === source)?.scopes ?? [];
      return { voId, entityId, scopes: [...given, ...(entity.identityProvider?.scopes ?? [])] };
    });
    return new MemberIssuers(context, [...(await listedIssuers(context)), ...fromMetadata]);
  }

  /** As it is stored: under a certificate authority, the id is a distinguished name in its one spelling. */
  identityOf({ id, issuer }: Identity): Identity {
    const isDn = this.of(issuer).some(({ authorities }) => authorities?.length);
    return { id: isDn ? atField("id", () => formatDn(parseDn(id))) : id, issuer: issuerName(this.context, issuer) };
  }

  trusts(issuer: string): boolean {
    const name = issuerName(this.context, issuer);
    return name === LOCAL_ISSUER || (name !== SERVICE_ISSUER && this.of(name).length > 0);
  }

  requireTrusted(issuer: string): void {
    if (this.trusts(issuer)) return;
    throw new GuildhallError("not-found", `The issuer ${quote(issuer)} is not trusted. Trust it first.`, {
      field: "issuer",
    });
  }

  /** Refuses an issuer that is not trusted, and returns any warning. */
  checkNew({ id, issuer }: Identity): string[] {
    if (issuer === LOCAL_ISSUER) return [];
    this.requireTrusted(issuer);
    const fits = this.of(issuer).some(({ scopes, authorities }) => authorities?.length || mayAssert(scopes, id));
    return fits ? [] : [`${id} is outside the scopes of ${issuer}, so tokens for it will be refused.`];
  }

  operatorVouches({ issuer }: Identity): boolean {
    return issuer === LOCAL_ISSUER || this.of(issuer).some(({ voId }) => voId === INSTALLATION);
  }

  private of(issuer: string): Entry[] {
    return this.entries.filter(({ entityId }) => entityId === issuer);
  }
}

/** The issuers that have the id's scope or, for a distinguished name, the certificate authorities. */
async function fittingIssuers(context: ReadContext, id: string): Promise<string[]> {
  const { db } = context;
  const vo = context.vo.base ?? context.vo;
  const isDn = dnId(id) !== undefined;
  const listed = (await listedIssuers(context)).filter(({ scopes, authorities }) =>
    isDn ? authorities?.length : inScope(id, scopes),
  );
  const scope = isDn ? undefined : id.split(/@(.*)/)[1];
  const entities = scope ? await entitiesWithScope(db, [vo.id, INSTALLATION], scope) : [];
  return [...new Set([...listed, ...entities].map(({ entityId }) => entityId))];
}

export async function guessIssuer(context: ReadContext, id: string): Promise<string> {
  const [issuer, other] = await fittingIssuers(context, id);
  if (issuer && !other) return issuer;
  throw new GuildhallError(
    "request-invalid",
    `${issuer ? "Several trusted issuers fit" : "No trusted issuer fits"} ${quote(id)}. ` +
      `Name the issuer, or "${LOCAL_ISSUER}" for an account of this installation.`,
    { field: "issuer" },
  );
}

/** Only for adding. A suspension or a ban that went to a local namesake would leave the one who was meant untouched. */
export async function guessNewMembersIssuer(context: ChangeContext, id: string): Promise<string> {
  // No one but the operator may learn which accounts exist.
  const isAccount = context.caller.operator && (await identityHolder(context.db, [id]));
  if (!isAccount || (await fittingIssuers(context, id)).length > 0) return guessIssuer(context, id);
  context.log.warnings.push(`No issuer was named, so ${quote(id)} is the local account of that name.`);
  return LOCAL_ISSUER;
}
