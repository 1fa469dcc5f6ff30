import type { Reply } from "../agents/provider-reply.js";
import { isClaimedIdentity } from "../contracts/headers.js";
import { type OperationName, OPERATIONS } from "../contracts/index.js";
import { Name } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import type { Installation } from "../manager/context.js";
import type { Decision, Subject } from "../manager/decision.js";
import { manage } from "../manager/manage.js";
import { serveTrust } from "../manager/token-service.js";
import { redeemTicket, ticketIn } from "../network/ticket.js";
import { isAddressingHeader, replyHeaders } from "../soap/addressing.js";
import { type Contract, messagesOf } from "../soap/contract.js";
import { type Envelope, readBody, writeEnvelope } from "../soap/envelope.js";
import { checkUnderstood } from "../soap/headers.js";
import { writeMessage } from "../soap/message.js";
import { GUILDHALL, WSSE } from "../soap/namespaces.js";
import { isNil, readElement, writeElement } from "../soap/schema.js";
import { SecurityHeader } from "../wss/security-header.js";
import { isTrustRequest, readTrustRequest, TRUST_ACTIONS } from "../wss/trust.js";
import { childrenNamed, clark, elementsOf, is, type XmlElement } from "../xml/tree.js";
import type { Markup } from "../xml/write.js";
import { type Exchange, type FilteredRequest, held, withDecisionId } from "./soap-filter.js";

/** A request whose operation is known. */
export interface Dispatched {
  readonly request: FilteredRequest;
  readonly subject: Subject;
  readonly replyAction: string;
  readonly run: (decision: Decision) => Promise<Markup>;
}

export function checkActions({ actions }: FilteredRequest, expected: string): void {
  const stray = actions.find((action) => action !== expected);
  if (stray !== undefined) {
    throw new GuildhallError("action-mismatch", `The action of this operation is ${expected}, not ${quote(stray)}.`);
  }
}

export async function wholeRequest({ limits }: Installation, envelope: Envelope): Promise<XmlElement> {
  return elementsOf(await readBody(envelope, limits))[0] as XmlElement;
}

async function dispatchTrust(
  installation: Installation,
  request: FilteredRequest,
  exchange: Exchange,
): Promise<Dispatched> {
  const { envelope, credential } = request;
  const { source, body } = envelope;
  // It is read before anyone is authenticated, and holds one token at most.
  if (body.end - body.start > installation.limits.headerBytes) {
    throw new GuildhallError("too-large", `A WS-Trust request is at most ${installation.limits.headerBytes} bytes.`);
  }
  const trust = readTrustRequest(await wholeRequest(installation, envelope));
  const { action, replyAction } = TRUST_ACTIONS[trust.type];
  checkActions(request, action);
  const call = { request: trust, source, credential };
  const subject = { kind: "login", action: trust.type } as const;
  const { site } = installation;
  const ticket =
    trust.type === "Issue" ? ticketIn(new SecurityHeader(envelope, [site.url, site.endpoint("a4c")]).parts) : undefined;
  if (ticket !== undefined && !exchange.http.isProtected)
    throw new GuildhallError("token-unsupported", "A network ticket is taken only over TLS.");
  const run = (decision: Decision): Promise<Markup> =>
    ticket === undefined
      ? serveTrust(installation, decision, call)
      : redeemTicket(installation, decision, call, ticket);
  return { request, subject, replyAction, run };
}

function dispatchOperation(installation: Installation, request: FilteredRequest, wrapper: XmlElement): Dispatched {
  const { envelope } = request;
  const operation = wrapper.local as OperationName;
  const definition = OPERATIONS[operation];
  const messages = messagesOf(operation, definition);
  checkActions(request, messages.action);
  // The VO says whose issuers count, so it is read from the Body's outline, before the caller is known.
  const [voElement] = "vo" in definition.input ? childrenNamed(wrapper, GUILDHALL, "vo") : [];
  const nilIsAbsent = definition.effect === "read";
  const vo =
    voElement && !(nilIsAbsent && isNil(voElement))
      ? readElement(Name, voElement, envelope.source, { field: "vo" })
      : undefined;
  if (vo === undefined && messages.request.fields.vo && !messages.request.fields.vo.optional) {
    throw new GuildhallError("request-invalid", `vo is missing. It is in the namespace ${GUILDHALL}.`, { field: "vo" });
  }
  const input = async (): Promise<Record<string, unknown>> =>
    readElement(messages.request, await wholeRequest(installation, envelope), envelope.source, { nilIsAbsent });
  return {
    request,
    subject: { kind: definition.effect, action: operation },
    replyAction: messages.replyAction,
    async run(decision) {
      const result = await manage(installation, decision, {
        operation,
        vo,
        credential: request.credential,
        input,
      });
      return writeElement(GUILDHALL, messages.responseName, messages.response, { [messages.resultName]: result });
    },
  };
}

/** Filters a request to one of our own endpoints. `wrapper` is the outline of the Body's only child. */
export async function receive(
  installation: Installation,
  endpoint: string,
  exchange: Exchange,
): Promise<{ request: FilteredRequest; wrapper: XmlElement }> {
  const actors = [installation.site.url, endpoint];
  const request = await exchange.filter(installation, endpoint, actors);
  const { envelope } = request;
  checkUnderstood(
    envelope,
    actors,
    (block) => is(block, WSSE, "Security") || isAddressingHeader(block) || isClaimedIdentity(block),
  );
  const [wrapper] = elementsOf(envelope.body);
  if (!wrapper || envelope.bodyChildCount > 1)
    throw new GuildhallError("operation-unknown", "The Body must have exactly one child.");
  return { request, wrapper };
}

async function dispatch(installation: Installation, contract: Contract, exchange: Exchange): Promise<Dispatched> {
  const { site } = installation;
  const { request, wrapper } = await receive(installation, site.endpoint(contract.name), exchange);
  if (contract.trust && isTrustRequest(wrapper)) return dispatchTrust(installation, request, exchange);
  if (wrapper.uri !== GUILDHALL || !Object.hasOwn(contract.operations, wrapper.local)) {
    const wsdl = `${site.endpoint(contract.name)}?wsdl`;
    throw new GuildhallError("operation-unknown", `${quote(clark(wrapper))} is not one of the operations in ${wsdl}.`);
  }
  return dispatchOperation(installation, request, wrapper);
}

export function managementCall(installation: Installation, contract: Contract, exchange: Exchange): Promise<Reply> {
  return answer(installation, exchange, dispatch(installation, contract, exchange), contract.name);
}

/** Decides a request and writes its reply. `target` is for the record of one that could not be dispatched. */
export async function answer(
  installation: Installation,
  exchange: Exchange,
  dispatching: Promise<Dispatched>,
  target: string,
): Promise<Reply> {
  const dispatched = await held(dispatching);
  const subject = await dispatching.then(
    (known) => known.subject,
    (): Subject => ({ kind: "read", action: "Unknown", target }),
  );
  const { decisionId, value } = await installation.decider.settle(subject, async (decision) => {
    decision.note({ address: exchange.http.address });
    return dispatched().run(decision);
  });
  const { request, replyAction } = dispatched();
  const { version } = request.envelope;
  const envelope = writeEnvelope(version, replyHeaders(request.addressing, replyAction), value);
  return withDecisionId({ status: 200, ...writeMessage(envelope, version) }, decisionId);
}
