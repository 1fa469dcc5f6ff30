// The facts of a call as its audit record keeps them, so that it can be replayed against a draft.
import { type Identity, LOCAL_ISSUER } from "../contracts/types.js";
import {
  type CallFacts,
  type LoginFacts,
  type Persona,
  type SecurityFacts,
  UNPROTECTED,
  UNSEEN,
  type Unseen,
} from "../policy/facts.js";
import { possibleFrom, withheldBy } from "./holdings.js";
import type { Holdings } from "./principal.js";
import type { Vo } from "./vo.js";

interface RecordedPersona {
  readonly roles: string[];
  readonly groups?: string[];
  readonly entitlements?: string[];
}

interface RecordedHoldings extends RecordedPersona {
  readonly linked?: (RecordedPersona & { identity: Identity })[];
}

type RecordedSecurity = Pick<SecurityFacts, "token" | "layouts"> & Partial<SecurityFacts>;

export interface RecordedCall extends RecordedHoldings {
  readonly operative?: RecordedHoldings;
  readonly login: LoginFacts;
  readonly address?: string;
  readonly disputed?: boolean;
  /** Only if a policy asked. */
  readonly network?: Exclude<CallFacts["network"], Unseen>;
  /** These two are left out if they are large, and `security` is null for a call that was seen elsewhere. */
  readonly attributes?: [string, readonly string[]][];
  readonly security?: RecordedSecurity | null;
  /** Only the values that a policy asked about. Null for one that was missing. */
  readonly body?: [string, string | null][];
}

const MAX_RECORDED_LENGTH = 4096;

const ifAny = <T>(values: Iterable<T>, size: number): T[] | undefined => (size > 0 ? [...values] : undefined);

const isLarge = (value: unknown): boolean => value !== undefined && JSON.stringify(value).length > MAX_RECORDED_LENGTH;

function recordPersona({ roles, groups, entitlements }: Persona): RecordedPersona {
  return {
    roles: [...roles].sort(),
    groups: ifAny(groups, groups.size),
    entitlements: ifAny(entitlements, entitlements.size),
  };
}

/** An account's identity that holds nothing here may be a pseudonym for another VO, and is not for these managers. */
function isForElsewhere({ identity, roles, groups, entitlements }: Persona): boolean {
  return identity.issuer === LOCAL_ISSUER && roles.size + groups.size + entitlements.size === 0;
}

function recordHoldings(holdings: Holdings): RecordedHoldings {
  const linked = holdings.linked
    .filter((persona) => !isForElsewhere(persona))
    .map((persona) => ({ identity: persona.identity, ...recordPersona(persona) }));
  const { roles, groups, entitlements } = recordPersona(holdings);
  return { linked: ifAny(linked, linked.length), roles, groups, entitlements };
}

/** Only what differs from UNPROTECTED. */
function recordSecurity(security: SecurityFacts): RecordedSecurity {
  return {
    token: security.token,
    layouts: security.layouts,
    tls: security.tls || undefined,
    clientCertificate: security.clientCertificate || undefined,
    endorsed: security.endorsed || undefined,
    tokenSigned: security.tokenSigned || undefined,
    timestamp: security.timestamp || undefined,
    signed: security.signed || undefined,
    sha1: security.sha1 || undefined,
    unsignedHeaders: ifAny(security.unsignedHeaders, security.unsignedHeaders.length),
  };
}

/** A RecordedCall as JSON, but for its address, which every decision notes. */
export function recordCall(facts: CallFacts, body: ReadonlyMap<string, string | undefined>): string {
  const { attributes, login, security, operative } = facts;
  const { linked, roles, groups, entitlements } = recordHoldings(facts);
  const record = {
    login: login === UNSEEN ? {} : login,
    operative: operative && recordHoldings(operative),
    disputed: facts.disputed || undefined,
    network: facts.network === UNSEEN ? undefined : facts.network,
    linked,
    roles,
    groups,
    entitlements,
    attributes: attributes === UNSEEN ? undefined : [...attributes],
    security: security === UNSEEN ? undefined : security ? recordSecurity(security) : null,
    body: ifAny(body, body.size),
  } satisfies Record<Exclude<keyof RecordedCall, "address">, unknown>;
  const json = JSON.stringify(record);
  if (json.length <= MAX_RECORDED_LENGTH) return json;
  for (const key of ["attributes", "security", "body"] as const) if (isLarge(record[key])) record[key] = undefined;
  return JSON.stringify(record);
}

function replayPersona(identity: Identity, { roles, groups, entitlements }: RecordedPersona): Persona {
  return { identity, roles: new Set(roles), groups: new Set(groups), entitlements: new Set(entitlements) };
}

function replayHoldings(identity: Identity, recorded: RecordedHoldings): Holdings {
  return {
    ...replayPersona(identity, recorded),
    linked: (recorded.linked ?? []).map((each) => replayPersona(each.identity, each)),
  };
}

/** What was not recorded is unseen, which is not the same as missing. */
export function replayCall(vo: Vo, identity: Identity, now: number, call: RecordedCall): CallFacts {
  const body = new Map(call.body);
  const attributes = call.attributes && new Map(call.attributes);
  return {
    ...replayHoldings(identity, call),
    operative: call.operative && replayHoldings(identity, call.operative),
    now,
    attributes: attributes ?? UNSEEN,
    ...(attributes
      ? { withheld: withheldBy(vo, identity.issuer, attributes) }
      : { possible: possibleFrom(vo, identity.issuer) }),
    disputed: call.disputed,
    network: call.network,
    login: call.login,
    address: call.address,
    security: call.security === undefined ? UNSEEN : call.security ? { ...UNPROTECTED, ...call.security } : undefined,
    bodyValue: (path) => (body.has(path) ? (body.get(path) ?? undefined) : UNSEEN),
  };
}
