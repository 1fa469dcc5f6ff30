// The facts of a call as its audit record keeps them, so that it can be replayed against a draft.
import type { Identity } from "../contracts/types.js";
import { type CallFacts, type LoginFacts, type Persona, type SecurityFacts, UNSEEN } from "../policy/facts.js";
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

export interface RecordedCall extends RecordedHoldings {
  readonly operative?: RecordedHoldings;
  readonly login: LoginFacts;
  readonly address?: string;
  readonly disputed?: boolean;
  /** These two are left out if they are large, and `security` is null for a call that was seen elsewhere. */
  readonly attributes?: [string, readonly string[]][];
  readonly security?: SecurityFacts | null;
  /** Only the values that a policy asked about. Null for one that was missing. */
  readonly body?: [string, string | null][];
}

const MAX_RECORDED_LENGTH = 4096;

const ifSmall = <T>(value: T): T | undefined =>
  JSON.stringify(value).length <= MAX_RECORDED_LENGTH ? value : undefined;
const ifAny = <T>(values: Iterable<T>): T[] | undefined => [[...values]].find(({ length }) => length > 0);

function recordPersona({ roles, groups, entitlements }: Persona): RecordedPersona {
  return { roles: [...roles].sort(), groups: ifAny(groups), entitlements: ifAny(entitlements) };
}

function recordHoldings(holdings: Holdings): RecordedHoldings {
  return {
    ...recordPersona(holdings),
    linked: ifAny(holdings.linked.map((persona) => ({ identity: persona.identity, ...recordPersona(persona) }))),
  };
}

export function recordCall(facts: CallFacts, body: ReadonlyMap<string, string | undefined>): RecordedCall {
  const { attributes, login, address, security, operative } = facts;
  return {
    ...recordHoldings(facts),
    operative: operative && recordHoldings(operative),
    disputed: facts.disputed || undefined,
    login: login === UNSEEN ? {} : login,
    address: address === UNSEEN ? undefined : address,
    attributes: attributes === UNSEEN ? undefined : ifSmall([...attributes]),
    security: security === UNSEEN ? undefined : ifSmall(security ?? null),
    body: ifAny(ifSmall([...body].map(([path, value]): [string, string | null] => [path, value ?? null])) ?? []),
  };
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
    login: call.login,
    address: call.address,
    security: call.security === undefined ? UNSEEN : (call.security ?? undefined),
    bodyValue: (path) => (body.has(path) ? (body.get(path) ?? undefined) : UNSEEN),
  };
}
