// WS-BaseFaults, as WSRF and WS-BaseNotification use them.
import { type FaultCode, type FaultKind, FAULTS, GuildhallError } from "../errors.js";
import { formatDateTime } from "../xml/datatypes.js";
import type { QName } from "../xml/tree.js";
import { type Content, type Markup, printable, xml } from "../xml/write.js";
import { GUILDHALL } from "./namespaces.js";

const BF = "http://docs.oasis-open.org/wsrf/bf-2";
const WSRF_R = "http://docs.oasis-open.org/wsrf/r-2";

/** A standard's name for a fault. In `extension`, the prefix `f` stands for `namespace`. */
export class BaseFault {
  constructor(
    readonly namespace: string,
    readonly name: string,
    readonly extension?: Content,
  ) {}

  refusal(message: string, code: FaultCode = "request-invalid"): GuildhallError {
    return new GuildhallError(code, message, { cause: this });
  }

  /** Runs `work`, and gives this name to the refusals of it that `fits`. */
  async naming<T>(work: () => T | Promise<T>, fits: (error: GuildhallError) => boolean): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof GuildhallError && fits(error) ? error.with({ cause: this }) : error;
    }
  }
}

export function writeQName(element: string, { uri, local }: QName): Markup {
  return uri ? xml`<${element} xmlns:q="${uri}">q:${local}</${element}>` : xml`<${element}>${local}</${element}>`;
}

function faultOf({ code, details }: GuildhallError, otherwise: BaseFault | undefined): BaseFault {
  const { soap }: FaultKind = FAULTS[code];
  if (details.cause instanceof BaseFault) return details.cause;
  if (code === "not-found") return new BaseFault(WSRF_R, "ResourceUnknownFault");
  if (soap === "Receiver") return new BaseFault(WSRF_R, "ResourceUnavailableFault");
  return otherwise ?? new BaseFault(BF, "BaseFault");
}

/** `otherwise` is the operation's fault for a refusal that has no name of its own. */
export function writeBaseFault(error: GuildhallError, otherwise: BaseFault | undefined): Markup {
  const { namespace, name, extension } = faultOf(error, otherwise);
  return xml`<f:${name} xmlns:f="${namespace}" xmlns:bf="${BF}">
    <bf:Timestamp>${formatDateTime(Date.now())}</bf:Timestamp>
    <bf:ErrorCode dialect="${GUILDHALL}">${error.code}</bf:ErrorCode>
    <bf:Description xml:lang="en">${printable(error.message)}</bf:Description>
    ${extension}
  </f:${name}>`;
}
