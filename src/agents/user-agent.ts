import { LRUCache } from "lru-cache";
import { isGuildhallHeader } from "../contracts/headers.js";
import { GuildhallError } from "../errors.js";
import { allowListFact, type AllowRow } from "../manager/allow-list.js";
import type { Permit } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import { openCredentials } from "../manager/credentials.js";
import type { Decision } from "../manager/decision.js";
import { entriesFor, type Listener } from "../net/endpoint-rule.js";
import { chargeCall } from "../provider/charging.js";
import { QosBroker } from "../provider/qos-broker.js";
import { endpointsOf, type ServiceRow } from "../registry/services.js";
import { onwardRestriction } from "../saml/conditions.js";
import { type Addressing, forwardedAddressing } from "../soap/addressing.js";
import { type Envelope, withHeaderBlocks } from "../soap/envelope.js";
import { MemoryBudget } from "../soap/memory-budget.js";
import { type Message, type OutgoingMessage, writeMessage } from "../soap/message.js";
import { isSecurityHeader, writeSecurityHeader } from "../wss/security-header.js";
import type { XmlElement } from "../xml/tree.js";
import type { Markup } from "../xml/write.js";
import { Gate } from "./gate.js";
import { type Instruments, Meter } from "./metering.js";
import { OutboundAssertions } from "./outbound-assertion.js";
import { readProviderReply, releasing, type Reply } from "./provider-reply.js";
import { type Errand, ServiceAgent } from "./service-agent.js";

export interface Incoming {
  readonly message: Message;
  readonly envelope: Envelope;
  readonly addressing: Addressing | undefined;
}

/** An agent, and the facts that it was made from. When they change, so does the agent, with its connections. */
interface Posting {
  readonly agent: ServiceAgent;
  readonly service: ServiceRow;
  readonly allowList: readonly AllowRow[] | undefined;
}

const MAX_AGENTS = 10_000;
const REPLIES_IN_MEMORY = 8;

const isForwarded = (block: XmlElement): boolean => !isSecurityHeader(block) && !isGuildhallHeader(block);

/** Our own headers are no one's usage. */
function forwardedBytes({ source, headerBlocks }: Envelope): number {
  return headerBlocks
    .filter((block) => !isForwarded(block))
    .reduce((left, { start, end }) => left - Buffer.byteLength(source.slice(start, end)), Buffer.byteLength(source));
}

function forwardedEnvelope(envelope: Envelope, security: Markup, endpoint: string): string {
  const kept = envelope.headerBlocks
    .filter(isForwarded)
    .map((block) => forwardedAddressing(block, endpoint)?.text ?? envelope.source.slice(block.start, block.end));
  return withHeaderBlocks(envelope, [security.text, ...kept]);
}

/** The VO's front for its services: the only way from a permit to a provider. */
export class UserAgent {
  private readonly assertions: OutboundAssertions;
  private readonly instruments: Instruments;
  private readonly replies: MemoryBudget;
  private readonly postings = new LRUCache<string, Posting>({
    max: MAX_AGENTS,
    dispose: ({ agent }) => agent.close(),
  });

  constructor(
    private readonly installation: Installation,
    private readonly listener: Listener,
  ) {
    this.assertions = new OutboundAssertions(installation.site, installation.box);
    this.replies = new MemoryBudget(installation.limits.envelopeBytes * REPLIES_IN_MEMORY);
    this.instruments = { broker: new QosBroker(installation.database.calls), usage: installation.usage };
  }

  /** Does all that can still refuse a call, as part of its decision. Run the result once the decision has settled. */
  async prepare(
    decision: Decision,
    permit: Permit,
    { message, envelope, addressing }: Incoming,
  ): Promise<() => Promise<Reply>> {
    const { a4c, limits } = this.installation;
    const { vo, service, operation } = permit;
    if (service.guarded)
      throw new GuildhallError("operation-unknown", "This is a web application. Open it in a browser.");
    const allowList = service.setByOperator ? undefined : await allowListFact(decision.facts, vo.id);
    const signing = (await a4c.keys.ring(decision.facts, vo.id, "outbound")).signing(decision.now);
    const { usernameToken, gate, endpoints } = this.agentFor(permit, allowList);
    const caller = `${permit.caller.identity.issuer} ${permit.caller.identity.id}`;
    const { priority = 0 } = permit.obligations;
    gate.requireRoom(caller, priority);
    const { booking } = permit;
    const meter =
      booking &&
      new Meter(
        this.instruments,
        booking,
        await chargeCall(decision, permit, booking),
        forwardedBytes(envelope),
        message.attachments,
      );
    const attachments = meter ? meter.attachments : message.attachments;
    const action = message.actions[0] ?? addressing?.action ?? operation.actions?.[0] ?? "";
    const write = (endpoint: string): OutgoingMessage => {
      const assertion = this.assertions.for(permit, endpoint, signing, decision.now);
      const text = forwardedEnvelope(envelope, writeSecurityHeader([assertion, usernameToken]), endpoint);
      return writeMessage(text, envelope.version, { action, attachments });
    };
    const first = endpoints.all[0].url;
    const outgoing = write(first);
    for (const replica of service.replicas) onwardRestriction(permit.caller.assertion?.proxyRestriction, replica);
    // Not the key of our assertions: a reply holds whatever its provider wrote.
    const signWith = service.signReplies
      ? (await a4c.keys.ring(decision.facts, vo.id, "reply")).signing(decision.now)
      : undefined;
    const memory = this.replies.share(vo.id);
    const expected = { addressing, replyAction: operation.replyAction, signWith, memory };
    const errand: Errand<Reply> = {
      caller,
      priority,
      streamed: attachments?.rest !== undefined,
      messageFor: (endpoint) => (endpoint === first ? outgoing : write(endpoint)),
      read: (response) => readProviderReply(response, expected, limits),
      memory,
      stopwatch: meter,
    };
    const call = (): Promise<Reply> => this.agentFor(permit, allowList).call(errand);
    return () =>
      (meter ? meter.run(call) : call()).then(
        (reply) => releasing(reply, memory),
        (error: unknown) => {
          memory.release();
          throw error;
        },
      );
  }

  close(): void {
    this.postings.clear();
  }

  /** One for the base and all its operative VOs, or each of those would bring the provider its threshold again. */
  private agentFor({ service, vo }: Permit, allowList: readonly AllowRow[] | undefined): ServiceAgent {
    const key = `${vo.id}/${service.name}`;
    const posting = this.postings.get(key);
    if (posting?.service === service && posting.allowList === allowList) return posting.agent;

    const { site, box, limits } = this.installation;
    const allowed = new Map(
      endpointsOf(service)
        .map((url) => [url, allowList && entriesFor(allowList, service.provider, url)] as const)
        .filter(([url, entries]) => entries?.length !== 0 && !site.contains(url)),
    );
    if (allowed.size === 0) {
      throw new GuildhallError("endpoint-refused", "The service's endpoint is no longer allowed. Ask the operator.");
    }
    const agent = new ServiceAgent({
      service,
      credentials: openCredentials(box, service),
      allowed,
      listener: this.listener,
      envelopeBytes: limits.envelopeBytes,
      gate: posting?.agent.gate ?? new Gate(),
      timeoutMs: service.timeoutSeconds === null ? limits.providerTimeoutMs : service.timeoutSeconds * 1000,
    });
    this.postings.set(key, { agent, service, allowList });
    return agent;
  }
}
