// "May they?", asked without a call. What only a call would bring is unseen, and an answer that turns on it says so.
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Input, Result } from "../contracts/index.js";
import { NETWORK_NODE } from "../contracts/network.js";
import { DEFAULT_PAGE_SIZE } from "../contracts/operation.js";
import type { Access, Identity } from "../contracts/types.js";
import { GuildhallError, placed } from "../errors.js";
import { allAttachments, nodePolicy } from "../policy/attachments.js";
import { decide } from "../policy/decide.js";
import {
  attachedPolicies,
  type EffectivePolicy,
  effectivePolicy,
  knownOperations,
  networkPolicy,
  type PolicySource,
} from "../policy/effective.js";
import { explain, explainToCaller } from "../policy/explain.js";
import { type CallFacts, UNSEEN } from "../policy/facts.js";
import { all } from "../policy/framework/expression.js";
import { admitsNobody, lint } from "../policy/lint.js";
import { formatNode, parseNode, type PolicyNode } from "../policy/node.js";
import { inWords } from "../policy/words.js";
import { requireNotBanned } from "../registry/bans.js";
import { searchMembers } from "../registry/members.js";
import { allServices, searchServices } from "../registry/services.js";
import { attributeName } from "../saml/attributes.js";
import { policiesOnPath, reach, reachedService, reservationRequired } from "./call-path.js";
import type { Handlers, ReadContext } from "./context.js";
import { credibleAttributes, possibleFrom, reliableAttributes, withheldBy } from "./holdings.js";
import { bodyHolding, bodyValuesFor, countersOn, hasRoomIn } from "./judge.js";
import { namedMember, ofMember } from "./members.js";
import { membershipInStanding } from "./membership.js";
import { denied, inBase, isManager, operativeMembership, requireOversees } from "./permissions.js";
import { identitiesOf } from "./persons.js";
import { keyOf, placeAt, visibleSubjects } from "./policies.js";
import { vocabularyOf } from "./policy-lint.js";
import { attachmentName, ownerOf, resolvePolicy } from "./policy-store.js";
import { holdingsOf } from "./principal.js";

type Question = Pick<Input<"CheckPolicy">, "time" | "address" | "attributes" | "body"> & {
  /** In place of the policies that are attached. */
  readonly source?: PolicySource;
};

/** Throws the refusal that a call by this member would get before any policy. */
async function factsAbout(
  context: ReadContext,
  person: Identity,
  { time, address, attributes: given }: Question,
): Promise<CallFacts> {
  const { vo, decision } = context;
  const base = vo.base ?? vo;
  const identity = { id: person.id, issuer: person.issuer };
  const { issuer } = identity;
  const moment = { facts: decision.facts, now: time?.getTime() ?? decision.now };
  const attributes =
    given &&
    credibleAttributes(base, issuer, new Map(given.map(({ name, values = [] }) => [attributeName(name), values])));
  const others = (await identitiesOf(context, identity)).slice(1);
  const who = { identity, vouchedBy: base.id, method: "", linked: others, attributes: attributes ?? new Map() };
  const { member } = await inBase(vo, membershipInStanding(moment, base, who));
  const inner = vo.base && (await operativeMembership(moment, vo, who, member));
  return {
    ...(await holdingsOf(moment, base, identity, member, others, attributes)),
    operative: inner && (await holdingsOf(moment, vo, identity, inner, others)),
    ...(attributes ? { withheld: withheldBy(base, issuer, attributes) } : { possible: possibleFrom(base, issuer) }),
    now: moment.now,
    attributes: attributes ?? UNSEEN,
    login: UNSEEN,
    address: address ?? UNSEEN,
    security: UNSEEN,
    bodyValue: () => UNSEEN,
  };
}

/** Throws the refusal that would come before the policies. `unreserved` is one that would come after them. */
async function pathTo(
  context: ReadContext,
  known: CallFacts,
  { subject, operation }: PolicyNode,
  source: PolicySource,
): Promise<EffectivePolicy & { unreserved?: GuildhallError }> {
  const { vo, decision } = context;
  if (subject === NETWORK_NODE) return networkPolicy(source, vo.id);
  const moment = { facts: decision.facts, now: known.now };
  const identities = [known, ...known.linked].map(({ identity }) => identity);
  const { service, booking, front } = await reach(context, moment, vo, subject, identities);
  const isUnreserved = !booking && (await context.providerDomain.isOffered(moment, service));
  const unreserved = isUnreserved ? reservationRequired(vo, service.name) : undefined;
  if (unreserved && vo.base) throw unreserved;
  await inBase(vo, requireNotBanned(decision.facts, service.voId, service.provider, identities));
  return { ...(await policiesOnPath(source, vo, service, operation, front && [front, operation])), unreserved };
}

async function decidedAccess(
  context: ReadContext,
  person: Identity,
  node: PolicyNode,
  question: Question,
): Promise<Access> {
  const { db, caller, decision, limits } = context;
  const about = await factsAbout(context, person, question);
  const known = node.subject === NETWORK_NODE ? { ...about, network: "joining" as const } : about;
  const source = question.source ?? attachedPolicies(decision.facts);
  const { policies, guarded, unreserved } = await pathTo(context, known, node, source);
  if (!guarded) return { answer: "no", reason: "No policy is attached at the service or the operation." };
  const body = bodyHolding(question.body);
  const values = body && (await bodyValuesFor(policies, body, limits));
  const facts = values ? { ...known, bodyValue: (path: string) => values.get(path) } : known;
  const hasRoom = hasRoomIn(await countersOn(db, policies, facts), facts);
  const certain = decide(policies, facts, { hasRoom });
  if (certain.permitted && unreserved) return { answer: "depends", reason: unreserved.message };
  if (certain.permitted)
    return isManager(caller)
      ? { answer: "yes", reason: explain(certain), ...certain.obligations }
      : { answer: "yes", reason: "" };
  const hopeful = decide(policies, facts, { hasRoom, unseen: true });
  const words = isManager(caller) ? explain : explainToCaller;
  return hopeful.permitted ? { answer: "depends", reason: words(certain) } : { answer: "no", reason: words(hopeful) };
}

export async function accessOf(...args: Parameters<typeof decidedAccess>): Promise<Access> {
  // This is asked in long loops, on a node that others share.
  await nextTurn();
  return decidedAccess(...args).catch((error: unknown) => {
    if (!(error instanceof GuildhallError)) throw error;
    return { answer: "no", reason: (isManager(args[0].caller) && error.details.privateReason) || error.message };
  });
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
    const node = parseNode(input.at);
    await placeAt(context, node);
    return accessOf(context, await ofMember(context, input, namedMember), node, input);
  },

  async WhoCan(context, { at, time, limit = DEFAULT_PAGE_SIZE, after }) {
    const { db, vo, decision } = context;
    const node = parseNode(at);
    await placeAt(context, node);
    const { items: members, next } = await searchMembers(db, vo.id, { vo: vo.name, limit, after }, decision.now);
    const items: Result<"WhoCan">["items"] = [];
    for (const member of members) {
      const access = await accessOf(context, member, node, { time });
      if (access.answer !== "no") items.push({ id: member.id, issuer: member.issuer, ...access });
    }
    return { items, next };
  },

  async WhatCan(context, { member: id, issuer, time, limit, after }) {
    const { db, vo, caller, decision } = context;
    if (id !== undefined && !isManager(caller)) throw denied("Only a manager may ask about someone else.", "member");
    const member = id === undefined ? caller.member : await ofMember(context, { member: id, issuer }, namedMember);
    if (!member) throw new GuildhallError("request-invalid", "You are not a member. Name one.", { field: "member" });
    // Someone who is admitted by attributes is a member only with them.
    const attributes =
      member.unlisted && id === undefined
        ? [...reliableAttributes(vo.base ?? vo, caller)].map(([name, values]) => ({ name, values: [...values] }))
        : undefined;
    const source = attachedPolicies(decision.facts);
    const { items: services, next } = await searchServices(db, vo.id, { vo: vo.name, limit, after });
    const items: Result<"WhatCan">["items"] = [];
    for (const service of services) {
      const reached = (await reachedService(decision.facts, vo, service.name)) ?? service;
      for (const operation of new Set([
        ...(await knownOperations(source, reached)),
        ...(await knownOperations(source, service)),
      ])) {
        const node = { subject: service.name, operation };
        const access = await accessOf(context, member, node, { time, attributes });
        if (access.answer !== "no") items.push({ at: formatNode(node), ...access });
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
    return { findings: lint(compiled, await vocabularyOf(context, [compiled])), words: inWords(compiled) };
  },
};
