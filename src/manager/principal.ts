// All that a person holds, under each of their identities: what a decision starts from.
import type { Identity } from "../contracts/types.js";
import type { CallFacts, Persona } from "../policy/facts.js";
import { sameIdentity } from "../registry/links.js";
import { memberFact, type MemberRow } from "../registry/members.js";
import type { Attributes } from "../saml/assertion.js";
import { grantsOf, type Moment, requireNoClash } from "./held-grants.js";
import { personaOf } from "./holdings.js";
import type { Vo } from "./vo.js";

export type Holdings = Persona & Pick<CallFacts, "linked">;

/** `own` is what their row lists, with any roles that the call brings. Refuses roles that exclude each other. */
export async function holdingsOf(
  moment: Moment,
  vo: Vo,
  identity: Identity,
  own: MemberRow,
  others: readonly Identity[],
  attributes?: Attributes,
): Promise<Holdings> {
  const member = own.linkedTo ?? own;
  const granted = await grantsOf(moment, vo, member, own);
  const all = sameIdentity(member, identity) ? granted : await grantsOf(moment, vo, identity, granted);
  const persona = personaOf(vo, identity, all, attributes);
  const linked: Persona[] = [];
  for (const { id, issuer } of others) {
    const other = { id, issuer };
    if ([persona, ...linked].some((each) => sameIdentity(each.identity, other))) continue;
    linked.push(personaOf(vo, other, await grantsOf(moment, vo, other, await memberFact(moment.facts, vo.id, other))));
  }
  await requireNoClash(
    moment,
    vo,
    [persona, ...linked].map(({ roles }) => roles),
  );
  const { roles, groups, entitlements } = persona;
  return { identity, roles, groups, entitlements, linked };
}
