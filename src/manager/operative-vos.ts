import { randomUUID } from "node:crypto";
import type { Input, OperationName } from "../contracts/index.js";
import { OPERATIONS } from "../contracts/index.js";
import type { OperativeVo } from "../contracts/operative.js";
import { GuildhallError, placed } from "../errors.js";
import { mapPage, pageOf } from "../store/table.js";
import { ChangeLog } from "./change-log.js";
import type { ChangeContext, Handlers, ReadContext } from "./context.js";
import { checkPeriod } from "./delegations.js";
import { each } from "./document-lists.js";
import { namedPerson } from "./grants.js";
import { invalid } from "./issuer-rules.js";
import { putMembers } from "./members.js";
import { putOperativeService } from "./operative-participants.js";
import { notFound } from "./permissions.js";
import { putPolicies } from "./policies.js";
import { followStoredPolicies } from "./policy-store.js";
import { putRoles } from "./roles.js";
import { SERVICE_TOKENS } from "./service-tokens.js";
import { emptyVo, hasEnded, loadVo, OPERATIVE_MARK, requireNotEnded, touchVo, type Vo, type VoRow, VOS } from "./vo.js";
import { VO_DEFAULTS } from "./vos.js";

const MAX_NAME_LENGTH = 64;
const MAX_RUNNING = 200;

/** All else, such as trust, keys and providers, is the base's. */
const OWN_OPERATIONS: readonly OperationName[] = [
  "WhoAmI",
  "GetMembership",
  "ListOwnCalls",
  "CountCalls",
  "ComparePolicy",
  "ListMembers",
  "GetMember",
  "AddMember",
  "UpdateMember",
  "SuspendMember",
  "RestoreMember",
  "RemoveMember",
  "DefineRole",
  "RemoveRole",
  "ListRoles",
  "AddGrant",
  "RevokeGrant",
  "ListGrants",
  "ExplainHolding",
  "DefineExclusion",
  "RemoveExclusion",
  "ListExclusions",
  "ListServices",
  "GetService",
  "SuspendService",
  "RestoreService",
  "RemoveService",
  "IssueServiceToken",
  "RevokeServiceToken",
  "ListServiceTokens",
  "AttachPolicy",
  "DetachPolicy",
  "ListPolicies",
  "ListPolicyVersions",
  "RollBackPolicy",
  "LintPolicy",
  "GetEffectivePolicy",
  "CheckPolicy",
  "WhoCan",
  "WhatCan",
  "SimulatePolicy",
  "ListAuditRecords",
  "ExplainDecision",
  "VerifyAudit",
  "DeleteVo",
];

export function checkOperativeMay(vo: Vo, operation: OperationName, now: number): void {
  if (!vo.base) return;
  if (!OWN_OPERATIONS.includes(operation))
    throw invalid("vo", `An operative VO has no ${operation}. Use its base, ${vo.base.name}.`);
  if (OPERATIONS[operation].effect === "change" && operation !== "DeleteVo") requireNotEnded(vo, now);
}

function toOperativeVo(row: VoRow, now: number): OperativeVo {
  const { name, description, ends, created } = row;
  return {
    name: name.slice(name.indexOf(OPERATIVE_MARK) + 1),
    vo: name,
    description: description ?? undefined,
    ends: ends ?? created,
    ended: hasEnded(row, now),
  };
}

async function namedRow({ db, vo }: ReadContext, name: string): Promise<VoRow> {
  const row = await db.findOneBy(VOS, { baseId: vo.id, name: vo.name + OPERATIVE_MARK + name });
  if (!row) throw notFound("operative VO", name, "name");
  return row;
}

async function fill(context: ChangeContext, row: VoRow, input: Input<"UpdateOperativeVo">): Promise<void> {
  const { db, vo: base, transaction } = context;
  const inner = {
    ...context,
    log: new ChangeLog(),
    vo: { ...((await loadVo(db, row.name)) ?? emptyVo(row.id, row.name)), base },
  };
  await putRoles(inner, input.roles ?? [], (index) => `roles[${index}]`);
  const members = [];
  for (const [index, spec] of (input.members ?? []).entries()) {
    const person = await namedPerson(context, spec).catch((error: unknown) => {
      throw placed(`members[${index}]`, error);
    });
    members.push({ ...spec, ...person });
  }
  await putMembers(inner, members, (index) => `members[${index}]`);
  await each(input.services ?? [], "services", (spec) => putOperativeService(context, inner, spec));
  await putPolicies(inner, input.policies ?? []);
  await followStoredPolicies(inner);
  // Under kinds of their own, or the base's subscribers would take them for the base's.
  for (const change of inner.log.changes) context.log.changes.push({ ...change, kind: `operative ${change.kind}` });
  context.log.warnings.push(...inner.log.warnings);
  touchVo(transaction, row);
}

export async function endOperativeVo(
  { db, log, decision, transaction }: Pick<ChangeContext, "db" | "log" | "decision" | "transaction">,
  row: VoRow,
): Promise<void> {
  if (row.ended) return;
  // The flag, and not the time alone, so that a node whose clock is behind stops too.
  await db.update(
    VOS,
    { id: row.id },
    { ended: true, ...(!hasEnded(row, decision.now) && { ends: new Date(decision.now) }) },
  );
  await db.delete(SERVICE_TOKENS, { voId: row.id });
  touchVo(transaction, row);
  log.removed("operative VO", row.name, "its records are kept");
}

export const operativeHandlers: Handlers<
  "CreateOperativeVo" | "UpdateOperativeVo" | "EndOperativeVo" | "GetOperativeVo" | "ListOperativeVos"
> = {
  async CreateOperativeVo(context, input) {
    const { db, vo, log, decision } = context;
    const { ends, description = null } = input;
    const [name, created] = [vo.name + OPERATIVE_MARK + input.name, new Date(decision.now)];
    if (name.length > MAX_NAME_LENGTH || input.name.includes(OPERATIVE_MARK)) {
      throw invalid(
        "name",
        `The name has no ${OPERATIVE_MARK}, and together with the base's at most ${MAX_NAME_LENGTH - 1} characters.`,
      );
    }
    checkPeriod(created, ends, decision.now);
    const others = await db.findBy(VOS, { baseId: vo.id });
    // Not even after its end: tokens for the old one would be good for the new.
    if (others.some((other) => other.name === name))
      throw new GuildhallError("conflict", `The name ${name} has been used.`, { field: "name" });
    if (others.filter((other) => !hasEnded(other, decision.now)).length >= MAX_RUNNING)
      throw new GuildhallError("limit-exceeded", `A VO has at most ${MAX_RUNNING} operative VOs at a time.`);
    await db.insert(VOS, { id: randomUUID(), name, ...VO_DEFAULTS, description, baseId: vo.id, ends, created });
    log.compare("operative VO", name, undefined, { ends }, ["ends"]);
    await fill(context, await namedRow(context, input.name), input);
  },

  async UpdateOperativeVo(context, input) {
    const { db, log, decision } = context;
    const before = await namedRow(context, input.name);
    requireNotEnded(before, decision.now);
    checkPeriod(before.created, input.ends, decision.now);
    const settings = log.merge<Pick<VoRow, "description" | "ends">>(
      before.name,
      { description: null, ends: null },
      before,
      input,
    );
    if (log.compare("operative VO", before.name, before, { ...before, ...settings }, Object.keys(settings)))
      await db.update(VOS, { id: before.id }, settings);
    await fill(context, before, input);
  },

  EndOperativeVo: async (context, { name }) => endOperativeVo(context, await namedRow(context, name)),

  GetOperativeVo: async (context, { name }) => toOperativeVo(await namedRow(context, name), context.decision.now),

  async ListOperativeVos({ db, vo, decision }, paging) {
    const query = db.createQueryBuilder(VOS, "row").where("row.baseId = :id", { id: vo.id });
    return mapPage(await pageOf(query, ["name"], paging), (row) => toOperativeVo(row, decision.now));
  },
};
