// A policy at an operation that no call maps to would protect nothing, and no one would notice.
import { isDeepStrictEqual } from "node:util";
import { GuildhallError, quote } from "../errors.js";
import { attachmentsAt } from "../policy/attachments.js";
import { findService, type ServiceRow } from "../registry/services.js";
import { governs } from "../soap/operation.js";
import type { WsdlOperation } from "../soap/provider-wsdl.js";
import type { ReadContext } from "./context.js";
import { hasEnded, VOS } from "./vo.js";

type Wsdl = readonly WsdlOperation[] | undefined;

function namesNothing(node: string, wsdl: Wsdl): boolean {
  return wsdl !== undefined && !wsdl.some(({ name }) => governs(node, name, wsdl));
}

export function checkOperationExists({ name, operations }: ServiceRow, operation: string): void {
  if (!operation || !namesNothing(operation, operations ?? undefined)) return;
  const known = [...new Set(operations?.map((each) => each.name))].slice(0, 30).join(", ");
  throw new GuildhallError("not-found", `${name} has no operation ${quote(operation)}. Its WSDL has: ${known}.`, {
    field: "at",
  });
}

function operationFor(element: string, wsdl: Wsdl): string | undefined {
  return wsdl
    ? wsdl.find(({ elements }) => elements[0] === element)?.name
    : element.slice(element.lastIndexOf("}") + 1);
}

/** Refuses a change of WSDL that would take calls out from under the policy at their operation. */
export async function checkPoliciesFit({ db, vo, decision }: ReadContext, before: ServiceRow): Promise<void> {
  const was = before.operations ?? undefined;
  const now = (await findService(db, vo.id, before.name))?.operations ?? undefined;
  if (isDeepStrictEqual(was, now)) return;
  const operative = await db.findBy(VOS, { baseId: vo.id });
  for (const { id, name } of [vo, ...operative.filter((each) => !hasEnded(each, decision.now))]) {
    const nodes = (await attachmentsAt(db, id, before.name)).map(({ operation }) => operation).filter(Boolean);
    checkNodesFit(nodes, was, now, (node, problem) => {
      const at = `${before.name}/${node}${id === vo.id ? "" : ` in ${name}`}`;
      return new GuildhallError("wsdl-invalid", `The policy at ${at} ${problem}. Move or detach it first.`, {
        field: "wsdl",
      });
    });
  }
}

function checkNodesFit(
  nodes: readonly string[],
  was: Wsdl,
  now: Wsdl,
  refuse: (node: string, problem: string) => GuildhallError,
): void {
  for (const node of nodes) if (namesNothing(node, now)) throw refuse(node, "names no operation of this WSDL");
  for (const element of [...(was ?? []), ...(now ?? [])].flatMap(({ elements }) => elements.slice(0, 1))) {
    const [oldName, newName] = [operationFor(element, was), operationFor(element, now)];
    const guard = oldName && nodes.find((node) => governs(node, oldName, was));
    if (guard && newName && !nodes.some((node) => governs(node, newName, now))) {
      throw refuse(guard, `would no longer govern its calls, whose operation becomes ${newName}`);
    }
  }
}
