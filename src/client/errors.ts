import { type FaultCode, GuildhallError } from "../errors.js";
import { FAULT_ELEMENT, FaultDetail } from "../soap/fault.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { readElement } from "../soap/schema.js";
import { is, subtree, trimmedText, type XmlElement } from "../xml/tree.js";

/** The server could not be reached, or did not answer in SOAP. */
export class ConnectionError extends Error {
  override readonly name = "ConnectionError";
}

/** A fault that the provider itself returned, after Guildhall permitted the call. */
export class ProviderFault extends Error {
  override readonly name = "ProviderFault";

  constructor(
    message: string,
    readonly envelope: string,
    readonly decisionId: string | undefined,
  ) {
    super(message);
  }
}

export function errorOfFault(
  fault: XmlElement,
  source: string,
  decisionId: string | undefined,
  mayBeOurs: boolean,
): Error {
  const parts = subtree(fault);
  const text = parts.find(({ local }) => local === "faultstring" || local === "Text");
  const message = text ? trimmedText(text) : "A fault without a reason.";
  const detail = parts.find((part) => is(part, GUILDHALL, FAULT_ELEMENT));
  if (!detail || !mayBeOurs) return new ProviderFault(message, source, decisionId);
  const { code, ...details } = readElement(FaultDetail, detail, source, { skipUnknown: true });
  return new GuildhallError(code as FaultCode, message, details);
}
