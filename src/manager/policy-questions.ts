// "May they?", asked without a call. What only a call would bring is unseen, and an answer that turns on it says so.
import { setImmediate as nextTurn } from "node:timers/promises";
import { identityHolder } from "../a4c/accounts.js";
import type { Input, Result } from "../contracts/index.js";
import { DEFAULT_PAGE_SIZE } from "../contracts/operation.js";
import { type Access, LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError, placed } from "../errors.js";
import { allAttachments, nodePolicy } from "../policy/attachments.js";
import { readBodyValues } from "../policy/body-values.js";
import { decide } from "../policy/decide.js";
import { attachedPolicies, effectivePolicy, type EffectivePolicy, knownOperations } from "../policy/effective.js";
import { explain, explainToCaller } from "../policy/explain.js";
import { type CallFacts, UNSEEN } from "../policy/facts.js";
import { all } from "../policy/framework/expression.js";
import { admitsNobody, lint } from "../policy/lint.js";
import { formatNode, parseNode } from "../policy/node.js";
import { type MemberRow, membersWithIds, searchMembers } from "../registry/members.js";
import { allServices, searchServices, type ServiceRow } from "../registry/services.js";
import { requireActive, requireStanding } from "../registry/standing.js";
import { attributeName } from "../saml/attributes.js";
import type { Handlers, ReadContext } from "./context.js";
import { admissionsFor, credibleAttributes, personaOf, possibleFrom, rolesFrom, withheldBy } from "./holdings.js";
import { countersOn, hasRoomIn } from "./judge.js";
import { namedMember } from "./members.js";
import { denied, isManager, requireOversees } from "./permissions.js";
import { keyOf, serviceAt, visibleSubjects } from "./policies.js";
import { vocabularyOf } from "./policy-lint.js";
import { attachmentName, ownerOf, resolvePolicy } from "./policy-store.js";

interface Asked {
  readonly member: MemberRow;
  readonly linked: readonly MemberRow[];
  readonly facts: CallFacts;
}

async function aboutMember({ db, vo }: ReadContext, member: MemberRow, now: number): Promise<Asked> {
  const { id, issuer } = member;
  const account = issuer === LOCAL_ISSUER ? await identityHolder(db, [id]) : undefined;
  const others = account?.identities.filter((other) => other !== id) ?? [];
  const linked =
    others.length > 0 ? (await membersWithIds(db, vo.id, others)).filter((row) => row.issuer === issuer) : [];
  const facts: CallFacts = {
    ...personaOf(vo, { id, issuer }, member),
    linked: others.map((other) =>
      personaOf(
        vo,
        { id: other, issuer },
        linked.find((row) => row.id === other),
      ),
    ),
    possible: possibleFrom(vo, issuer),
    now,
    attributes: UNSEEN,
    login: UNSEEN,
    address: UNSEEN,
    security: UNSEEN,
    bodyValue: () => UNSEEN,
  };
  return { member, linked, facts };
}

async function accessOf(
  { db, caller }: ReadContext,
  { member, linked, facts }: Asked,
  service: ServiceRow,
  { policies, guarded }: EffectivePolicy,
): Promise<Access> {
  // This is asked in long loops, on a node that others share.
  await nextTurn();
  try {
    requireStanding(member, linked, facts.now);
    requireActive(service, facts.now);
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    return { answer: "no", reason: error.details.privateReason ?? error.message };
  }
  if (!guarded) return { answer: "no", reason: "No policy is attached at the service or the operation." };
  const hasRoom = hasRoomIn(await countersOn(db, policies, facts), facts);
  const certain = decide(policies, facts, { hasRoom });
  if (certain.permitted)
    return isManager(caller)
      ? { answer: "yes", reason: explain(certain), ...certain.obligations }
      : { answer: "yes", reason: "" };
  const hopeful = decide(policies, facts, { hasRoom, unseen: true });
  const words = isManager(caller) ? explain : explainToCaller;
  return hopeful.permitted ? { answer: "depends", reason: words(certain) } : { answer: "no", reason: words(hopeful) };
}

async function withGiven(
  context: ReadContext,
  asked: Asked,
  { policies }: EffectivePolicy,
  input: Input<"CheckPolicy">,
): Promise<CallFacts> {
  const { vo, limits } = context;
  const { address = UNSEEN, attributes: given, body } = input;
  const paths = policies.flatMap(({ assertions }) => assertions.flatMap(({ bodyPath }) => bodyPath ?? []));
  const values = body === undefined ? undefined : await readBodyValues(`<Body>${body}</Body>`, 0, paths, limits);
  const facts: CallFacts = { ...asked.facts, address, bodyValue: (path) => (values ? values.get(path) : UNSEEN) };
  if (!given) return facts;
  const { member } = asked;
  const attributes = credibleAttributes(
    vo,
    member.issuer,
    new Map(given.map(({ name, values: each = [] }) => [attributeName(name), each])),
  );
  const roles = [...member.roles, ...rolesFrom(admissionsFor(vo, member.issuer, attributes))];
  const persona = personaOf(vo, facts.identity, { ...member, roles }, attributes);
  return { ...facts, ...persona, possible: undefined, withheld: withheldBy(vo, member.issuer, attributes), attributes };
}

async function lintAttached(context: ReadContext): Promise<Result<"LintPolicy">["findings"]> {
  const { db, vo, decision } = context;
  const visible = await visibleSubjects(context);
  const findings: Result<"LintPolicy">["findings"] = [];
  for (const row of await allAttachments(db, vo.id)) {
    if (visible?.includes(row.subject) === false) continue;
    const { node, name, compiled } = nodePolicy(row);
    findings.push(
      ...lint(compiled, await vocabularyOf(context, [compiled])).map((each) => ({
        at: attachmentName(node, name),
        ...each,
      })),
    );
  }
  const source = attachedPolicies(decision.facts);
  for (const service of visible ? [] : await allServices(db, vo.id)) {
    for (const operation of await knownOperations(source, service)) {
      const parts = (await effectivePolicy(source, service, operation)).policies.map(({ compiled }) => compiled);
      const vocabulary = await vocabularyOf(context, parts);
      if (!admitsNobody(all(...parts), vocabulary) || parts.some((part) => admitsNobody(part, vocabulary))) continue;
      findings.push({
        at: formatNode({ subject: service.name, operation }),
        message: "Nobody can meet all the policies on its path together.",
      });
    }
  }
  return findings;
}

export const questionHandlers: Handlers<"CheckPolicy" | "WhoCan" | "WhatCan" | "LintPolicy"> = {
  async CheckPolicy(context, input) {
    const { decision } = context;
    const node = parseNode(input.at);
    const service = await serviceAt(context, node);
    const effective = await effectivePolicy(attachedPolicies(decision.facts), service, node.operation);
    const asked = await aboutMember(context, await namedMember(context, input), input.time?.getTime() ?? decision.now);
    return accessOf(
      context,
      { ...asked, facts: await withGiven(context, asked, effective, input) },
      service,
      effective,
    );
  },

  async WhoCan(context, { at, time, limit = DEFAULT_PAGE_SIZE, after }) {
    const { db, vo, decision } = context;
    const node = parseNode(at);
    const service = await serviceAt(context, node);
    const effective = await effectivePolicy(attachedPolicies(decision.facts), service, node.operation);
    const { items: members, next } = await searchMembers(db, vo.id, { vo: vo.name, limit, after }, decision.now);
    const items: Result<"WhoCan">["items"] = [];
    for (const member of members) {
      const access = await accessOf(
        context,
        await aboutMember(context, member, time?.getTime() ?? decision.now),
        service,
        effective,
      );
      if (access.answer !== "no") items.push({ id: member.id, issuer: member.issuer, ...access });
    }
    return { items, next };
  },

  async WhatCan(context, { id, issuer, time, limit, after }) {
    const { db, vo, caller, decision } = context;
    if (id !== undefined && !isManager(caller)) throw denied("Only a manager may ask about someone else.", "id");
    const member = id === undefined ? caller.member : await namedMember(context, { id, issuer });
    if (!member) throw new GuildhallError("request-invalid", "You are not a member. Name one.", { field: "id" });
    const asked = await aboutMember(context, member, time?.getTime() ?? decision.now);
    const source = attachedPolicies(decision.facts);
    const { items: services, next } = await searchServices(db, vo.id, { vo: vo.name, limit, after });
    const items: Result<"WhatCan">["items"] = [];
    for (const service of services) {
      for (const operation of await knownOperations(source, service)) {
        const access = await accessOf(context, asked, service, await effectivePolicy(source, service, operation));
        if (access.answer !== "no") items.push({ at: formatNode({ subject: service.name, operation }), ...access });
      }
    }
    return { items, next };
  },

  async LintPolicy(context, { at = "/stored", name, document }) {
    if (document === undefined) return { findings: await lintAttached(context) };
    const key = keyOf(context, { at, name });
    if (document.includes("PolicyReference")) requireOversees(context.caller, await ownerOf(context, key));
    const { compiled } = await resolvePolicy(context, key, document).catch((error: unknown) => {
      throw placed("document", error);
    });
    return { findings: lint(compiled, await vocabularyOf(context, [compiled])) };
  },
};
