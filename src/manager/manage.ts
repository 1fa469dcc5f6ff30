import { randomUUID } from "node:crypto";
import type { Credential } from "../a4c/authenticator.js";
import { type OperationName, OPERATIONS } from "../contracts/index.js";
import { INSTALLATION } from "../store/database.js";
import { accountHandlers } from "./accounts.js";
import { allowListHandlers } from "./allow-list.js";
import { documentHandlers } from "./apply.js";
import { auditHandlers } from "./audit.js";
import { authorizeHandlers, noteCaller } from "./authorize.js";
import { ChangeLog } from "./change-log.js";
import type { Caller, Handlers, Installation, ReadContext } from "./context.js";
import type { Decision } from "./decision.js";
import { issuerHandlers } from "./issuers.js";
import { memberHandlers } from "./members.js";
import { checkPermission, notFound } from "./permissions.js";
import { policyHandlers } from "./policies.js";
import { roleHandlers } from "./roles.js";
import { serviceHandlers } from "./services.js";
import { type Vo, voFact } from "./vo.js";
import { voHandlers } from "./vos.js";

const HANDLERS: Handlers<OperationName> = {
  ...voHandlers,
  ...documentHandlers,
  ...issuerHandlers,
  ...roleHandlers,
  ...memberHandlers,
  ...allowListHandlers,
  ...serviceHandlers,
  ...policyHandlers,
  ...authorizeHandlers,
  ...accountHandlers,
  ...auditHandlers,
};

const CREATING: readonly OperationName[] = ["CreateVo", "ApplyVo"];
/** The fields that name what an operation is about, for its record. */
const TARGET_FIELDS = ["username", "entityId", "at", "url", "id", "name", "vo"];

export interface ManagementRequest {
  readonly operation: OperationName;
  readonly vo: string | undefined;
  readonly credential: Credential;
  readonly address: string;
  /** Called only for a caller who has the permission, so that no one else can make us build a large tree. */
  readonly input: () => Promise<Record<string, unknown>>;
}

/** Changes to one VO, or to the installation (""), run one after another. */
export function lockNameOf(voName: string): string {
  return `vo ${voName}`;
}

async function admit(
  installation: Installation,
  decision: Decision,
  request: ManagementRequest,
): Promise<{ caller: Caller; vo: Vo }> {
  const { site, a4c } = installation;
  const { facts, now } = decision;
  const { vo: name, operation, address } = request;
  const vo = name === undefined ? undefined : await voFact(facts, name);
  if (vo) decision.voId = vo.id;
  const audiences = name === undefined ? [site.url] : [site.vo(name), site.url];
  const who = await a4c.authenticator.authenticate(facts, request.credential, { vo, audiences, now });
  noteCaller(decision, who);
  const member = await checkPermission(
    decision,
    OPERATIONS[operation].permission,
    who,
    name === undefined ? "installation" : { vo },
  );
  if (name !== undefined && !vo && !CREATING.includes(operation)) throw notFound("VO", name, "vo");
  return {
    caller: { ...who, operator: who.account?.operator ?? false, member, address },
    vo: vo ?? { id: name === undefined ? INSTALLATION : randomUUID(), name: name ?? "", roles: new Map() },
  };
}

/** Decides and runs a management operation. */
export async function manage(
  installation: Installation,
  decision: Decision,
  request: ManagementRequest,
): Promise<unknown> {
  const { database, decider } = installation;
  const admitted = await admit(installation, decision, request);
  const input = await request.input();
  if (input.vo !== request.vo) throw new Error("The request was admitted to another VO than it names");
  decision.target = TARGET_FIELDS.map((field) => input[field]).find((value) => typeof value === "string");

  const handler = HANDLERS[request.operation] as (context: ReadContext, input: unknown) => Promise<unknown>;
  const context = { ...installation, ...admitted, decision, db: database.management };
  if (OPERATIONS[request.operation].effect === "read") return handler(context, input);
  return decider.change(decision, lockNameOf(admitted.vo.name), async (transaction) => {
    const changing = { ...context, transaction, db: transaction.db, log: new ChangeLog() };
    await handler(changing, input);
    decision.note({ changes: changing.log.changes });
    return changing.log;
  });
}
