// What the WSRF and WS-BaseNotification ports share. Each of their operations runs as a management operation.
import type { Reply } from "../agents/provider-reply.js";
import { type OperationName, OPERATIONS } from "../contracts/index.js";
import { GuildhallError, quote } from "../errors.js";
import type { Installation, ReadContext } from "../manager/context.js";
import { handlerOf, manage } from "../manager/manage.js";
import { isAddressingHeader } from "../soap/addressing.js";
import { type BaseFault, writeBaseFault } from "../soap/base-faults.js";
import type { SoapVersion } from "../soap/version.js";
import type { Values } from "../soap/wsrf.js";
import { clark, is, type XmlElement } from "../xml/tree.js";
import { type Content, xml } from "../xml/write.js";
import { answer, checkActions, type Dispatched, receive, wholeRequest } from "./management-call.js";
import type { Exchange, FilteredRequest } from "./soap-filter.js";

export interface StandardRequest {
  readonly context: ReadContext;
  /** The VO, and what the address says of the resource. */
  readonly key: Values;
  readonly element: XmlElement;
  readonly source: string;
  readonly version: SoapVersion;
}

export interface StandardOperation {
  readonly namespace: string;
  readonly name: string;
  /** The start of its actions. */
  readonly portType: string;
  /** The management operation whose permission and effect it has. */
  readonly as: OperationName;
  readonly failure?: BaseFault;
  /** Gives the content of the response. */
  readonly run: (request: StandardRequest) => Promise<Content>;
}

export interface StandardPort {
  readonly vo: string;
  readonly address: string;
  readonly faultAction: string;
  readonly operations: readonly StandardOperation[];
  readonly key: () => Values;
}

/** For use inside `run`, where the permission has been checked. */
export function runHandler(context: ReadContext, operation: OperationName, input: Values): Promise<Values> {
  return handlerOf(context, operation)(context, input) as Promise<Values>;
}

/** The address says what a request is about, so a signature that leaves it out would hold for any resource. */
function checkSignedAddress({ envelope, credential }: FilteredRequest): void {
  const protection = credential.possession.protection();
  if (!protection?.signer) return;
  const to = envelope.headerBlocks.find((block) => isAddressingHeader(block) && block.local === "To");
  if (!to || !protection.covers(to))
    throw new GuildhallError("security-invalid", "A signed request to this address needs a signed wsa:To.");
}

async function dispatch(installation: Installation, port: StandardPort, exchange: Exchange): Promise<Dispatched> {
  let operation: StandardOperation | undefined = undefined;
  exchange.standardFault = (error) => ({ action: port.faultAction, detail: writeBaseFault(error, operation?.failure) });
  const { request, wrapper } = await receive(installation, port.address, exchange);
  operation = port.operations.find(({ namespace, name }) => is(wrapper, namespace, name));
  if (!operation) {
    const known = port.operations.map(({ name }) => name).join(", ");
    throw new GuildhallError("operation-unknown", `${quote(clark(wrapper))} is not one of ${known}.`);
  }
  const { namespace, name, portType, as, run } = operation;
  const { envelope, credential } = request;
  const { source, version, body } = envelope;
  checkActions(request, `${portType}/${name}Request`);
  // None of these has bulk, and a long list of properties would be worked through under the VO's lock.
  if (body.end - body.start > installation.limits.headerBytes) {
    throw new GuildhallError("too-large", `A ${name} request is at most ${installation.limits.headerBytes} bytes.`);
  }
  return {
    request,
    subject: { kind: OPERATIONS[as].effect, action: name },
    replyAction: `${portType}/${name}Response`,
    async run(decision) {
      const { content } = (await manage(installation, decision, {
        operation: as,
        vo: port.vo,
        credential,
        input: () => Promise.resolve({ ...port.key(), vo: port.vo }),
        async handler(context, key) {
          checkSignedAddress(request);
          const element = await wholeRequest(installation, envelope);
          return { content: await run({ context, key, element, source, version }) };
        },
      })) as { content: Content };
      return xml`<r:${name}Response xmlns:r="${namespace}">${content}</r:${name}Response>`;
    },
  };
}

export function standardCall(installation: Installation, port: StandardPort, exchange: Exchange): Promise<Reply> {
  return answer(installation, exchange, dispatch(installation, port, exchange), port.vo);
}
