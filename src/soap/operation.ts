// A caller must never be judged for one operation while the provider runs another.
import { GuildhallError, quote } from "../errors.js";
import { clark, elementsOf } from "../xml/tree.js";
import type { Envelope } from "./envelope.js";
import type { WsdlOperation } from "./provider-wsdl.js";

/** What a request says about the operation that it wants. */
export interface OperationClaim {
  readonly envelope: Envelope;
  /** SOAPAction, the `action` parameter and wsa:Action. */
  readonly actions: readonly string[];
}

/** Without a WSDL, only the name is known. */
export type NamedOperation = Pick<WsdlOperation, "name"> & Partial<WsdlOperation>;

const REGISTER_WSDL = "Registering the service's WSDL lifts this rule.";
const MAX_NAME_LENGTH = 256;

/** Joins all the spellings that a lenient provider might take for one operation. */
export function foldOperation(name: string): string {
  // Through upper case, and without the dot of "İ", as Java's equalsIgnoreCase compares.
  let folded = name.toUpperCase().toLowerCase().replaceAll("\u0307", "");
  while (folded.length > "request".length && folded.endsWith("request")) folded = folded.slice(0, -"request".length);
  return folded;
}

function lastSegment(action: string): string {
  return action.slice(Math.max(action.lastIndexOf("/"), action.lastIndexOf(":"), action.lastIndexOf("#")) + 1);
}

function mismatch(action: string, operation: string, advice = ""): GuildhallError {
  const message = `The action ${quote(action)} does not belong to ${quote(operation)}, the operation in the Body.`;
  return new GuildhallError("action-mismatch", `${message} ${advice}`.trim());
}

function unknown(message: string): GuildhallError {
  return new GuildhallError("operation-unknown", message);
}

function isActionOf(operation: WsdlOperation, action: string, all: readonly WsdlOperation[]): boolean {
  if (operation.actions.includes(action)) return true;
  // Where a WSDL declares no action, toolkits make one up from the operation's name.
  const segment = lastSegment(action);
  const claims = ({ name, actions }: WsdlOperation): boolean =>
    name === segment || actions.some((declared) => lastSegment(declared) === segment);
  return (
    foldOperation(segment) === foldOperation(operation.name) &&
    !all.some((other) => other.name !== operation.name && claims(other))
  );
}

function byWsdl(
  children: string[],
  count: number,
  actions: readonly string[],
  all: readonly WsdlOperation[],
): WsdlOperation {
  const [first = ""] = children;
  const candidates = all.filter(({ elements }) => elements[0] === first);
  if (candidates.length === 0) throw unknown(`The service has no operation for ${quote(first)}.`);
  if (new Set(candidates.map(({ name }) => name)).size > 1) {
    throw unknown(`Several operations of the service take ${quote(first)}, so the Body does not say which would run.`);
  }
  const operation = candidates.find(
    ({ elements }) => count === children.length && children.every((child, index) => child === elements[index]),
  );
  if (!operation) throw unknown(`The Body has more children than the WSDL declares for ${quote(first)}.`);
  const stray = actions.find((action) => !isActionOf(operation, action, all));
  if (stray !== undefined) throw mismatch(stray, operation.name);
  return operation;
}

export function resolveOperation(
  { envelope, actions }: OperationClaim,
  wsdl: readonly WsdlOperation[] | undefined,
): NamedOperation {
  const children = elementsOf(envelope.body);
  const [first] = children;
  if (!first) throw unknown("The Body is empty, so it names no operation.");
  if (first.local.length > MAX_NAME_LENGTH) throw unknown("The operation's name is too long.");
  // Quotes, lists and escapes would let the provider find another action inside this one.
  const garbled = actions.find((action) => !/^[\x21-\x7e]+$/.test(action) || /["\\,;]/.test(action));
  if (garbled !== undefined && !wsdl?.some((operation) => operation.actions.includes(garbled))) {
    throw new GuildhallError("action-mismatch", `The action ${quote(garbled)} is not one plain URI.`);
  }
  if (wsdl) return byWsdl(children.map(clark), envelope.bodyChildCount, actions, wsdl);

  if (envelope.bodyChildCount > 1) throw unknown(`The Body has more than one child. ${REGISTER_WSDL}`);
  const stray = actions.find((action) => foldOperation(lastSegment(action)) !== foldOperation(first.local));
  if (stray !== undefined) throw mismatch(stray, first.local, REGISTER_WSDL);
  return { name: first.local };
}

/**
 * Whether a policy attached under the name `node` governs `operation`. Any spelling does, unless the WSDL has
 * another operation with exactly that name.
 */
export function governs(node: string, operation: string, wsdl: readonly WsdlOperation[] | undefined): boolean {
  if (node === operation) return true;
  return foldOperation(node) === foldOperation(operation) && !wsdl?.some(({ name }) => name === node);
}
