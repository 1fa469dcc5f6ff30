import { type FaultKind, FAULTS, type GuildhallError } from "../errors.js";
import { type Markup, printable, xml } from "../xml/write.js";
import { type Addressing, faultAction, replyHeaders } from "./addressing.js";
import { writeEnvelope } from "./envelope.js";
import { GUILDHALL, WSA, WSSE, WST } from "./namespaces.js";
import { complex, integer, optional, string, writeElement } from "./schema.js";
import { SOAP11, SOAP12, type SoapVersion } from "./version.js";

export const FAULT_ELEMENT = "GuildhallFault";

export const FaultDetail = complex("FaultDetail", {
  code: string,
  decisionId: optional(string),
  field: optional(string),
  line: optional(integer()),
  retryAfterSeconds: optional(integer()),
});

const SUBCODE_NAMESPACES: Record<string, string> = { wsse: WSSE, wst: WST, wsa: WSA };
const SOAP11_CODES: Record<string, string> = { Sender: "Client", Receiver: "Server" };

function qualified(element: string, subcode: string): Markup {
  const prefix = subcode.slice(0, subcode.indexOf(":"));
  return xml`<${element} xmlns:${prefix}="${SUBCODE_NAMESPACES[prefix]}">${subcode}</${element}>`;
}

function soap12Headers(error: GuildhallError): Markup[] {
  if (error.code === "version-mismatch") {
    const supported = [SOAP12, SOAP11].map(
      ({ namespace }) => xml`<soap:SupportedEnvelope qname="v:Envelope" xmlns:v="${namespace}"/>`,
    );
    return [xml`<soap:Upgrade>${supported}</soap:Upgrade>`];
  }
  return (error.details.notUnderstood ?? []).map(({ uri, local }) =>
    uri ? xml`<soap:NotUnderstood qname="h:${local}" xmlns:h="${uri}"/>` : xml`<soap:NotUnderstood qname="${local}"/>`,
  );
}

export function faultStatus(error: GuildhallError, version: SoapVersion): number {
  const kind: FaultKind = FAULTS[error.code];
  return kind.status ?? (version === SOAP12 && !kind.soap ? 400 : 500);
}

/** What a standard port adds to a fault. Its detail comes first, which is where toolkits look. */
export interface StandardFault {
  readonly action: string;
  readonly detail: Markup;
}

export function writeFault(
  error: GuildhallError,
  version: SoapVersion,
  addressing?: Addressing,
  standard?: StandardFault,
): string {
  const { soap, subcode }: FaultKind = FAULTS[error.code];
  const code = soap ?? "Sender";
  const { decisionId, field, line, retryAfterSeconds } = error.details;
  const told = { code: error.code, decisionId, field, line, retryAfterSeconds };
  const own = writeElement(GUILDHALL, FAULT_ELEMENT, FaultDetail, told);
  const detail = [standard?.detail, own];
  const reason = printable(error.message);
  const headers = replyHeaders(addressing, standard?.action ?? (addressing && faultAction(addressing)));
  if (version === SOAP11) {
    const faultcode = subcode
      ? qualified("faultcode", subcode)
      : xml`<faultcode>soap:${SOAP11_CODES[code] ?? code}</faultcode>`;
    return writeEnvelope(
      version,
      headers,
      xml`<soap:Fault>${faultcode}<faultstring>${reason}</faultstring><detail>${detail}</detail></soap:Fault>`,
    );
  }
  return writeEnvelope(
    version,
    [...headers, ...soap12Headers(error)],
    xml`<soap:Fault>
      <soap:Code>
        <soap:Value>soap:${code}</soap:Value>
        ${subcode && xml`<soap:Subcode>${qualified("soap:Value", subcode)}</soap:Subcode>`}
      </soap:Code>
      <soap:Reason><soap:Text xml:lang="en">${reason}</soap:Text></soap:Reason>
      <soap:Detail>${detail}</soap:Detail>
    </soap:Fault>`,
  );
}
