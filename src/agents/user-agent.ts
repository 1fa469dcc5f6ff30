import { LRUCache } from "lru-cache";
import { isGuildhallHeader } from "../contracts/headers.js";
import { GuildhallError } from "../errors.js";
import { allowListFact, type AllowRow } from "../manager/allow-list.js";
import type { Permit } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import { openCredentials } from "../manager/credentials.js";
import type { Decision } from "../manager/decision.js";
import { entriesFor, type Listener } from "../net/endpoint-rule.js";
import type { ServiceRow } from "../registry/services.js";
import { type Addressing, forwardedAddressing } from "../soap/addressing.js";
import { type Envelope, withHeaderBlocks } from "../soap/envelope.js";
import { type Message, writeMessage } from "../soap/message.js";
import { isSecurityHeader, writeSecurityHeader } from "../wss/security-header.js";
import type { Markup } from "../xml/write.js";
import { Gate } from "./gate.js";
import { OutboundAssertions } from "./outbound-assertion.js";
import { readProviderReply, type Reply } from "./provider-reply.js";
import { ServiceAgent } from "./service-agent.js";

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

function forwardedEnvelope(envelope: Envelope, security: Markup, endpoint: string): string {
  const kept = envelope.headerBlocks
    .filter((block) => !isSecurityHeader(block) && !isGuildhallHeader(block))
    .map((block) => forwardedAddressing(block, endpoint)?.text ?? envelope.source.slice(block.start, block.end));
  return withHeaderBlocks(envelope, [security.text, ...kept]);
}

/** The VO's front for its services: the only way from a permit to a provider. */
export class UserAgent {
  private readonly assertions: OutboundAssertions;
  private readonly postings = new LRUCache<string, Posting>({
    max: MAX_AGENTS,
    dispose: ({ agent }) => agent.close(),
  });

  constructor(
    private readonly installation: Installation,
    private readonly listener: Listener,
  ) {
    this.assertions = new OutboundAssertions(installation.site, installation.box);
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
    const { usernameToken, gate } = this.agentFor(permit, allowList);
    const caller = `${permit.caller.identity.issuer} ${permit.caller.identity.id}`;
    gate.requireRoom(caller);
    const security = writeSecurityHeader([this.assertions.for(permit, signing, decision.now), usernameToken]);
    const outgoing = writeMessage(forwardedEnvelope(envelope, security, service.endpoint), envelope.version, {
      action: message.actions[0] ?? addressing?.action ?? operation.actions?.[0] ?? "",
      attachments: message.attachments,
    });
    // Not the key of our assertions: a reply holds whatever its provider wrote.
    const signWith = service.signReplies
      ? (await a4c.keys.ring(decision.facts, vo.id, "reply")).signing(decision.now)
      : undefined;
    const expected = {
      addressing,
      replyAction: operation.replyAction,
      signWith,
    };
    return () =>
      this.agentFor(permit, allowList).call(caller, outgoing, (response) =>
        readProviderReply(response, expected, limits),
      );
  }

  close(): void {
    this.postings.clear();
  }

  private agentFor({ service, vo, operative }: Permit, allowList: readonly AllowRow[] | undefined): ServiceAgent {
    const key = `${(operative?.vo ?? vo).id}/${service.name}`;
    const posting = this.postings.get(key);
    if (posting?.service === service && posting.allowList === allowList) return posting.agent;

    const { site, box, limits } = this.installation;
    const allowedBy = allowList && entriesFor(allowList, service.provider, service.endpoint);
    if (allowedBy?.length === 0 || site.contains(service.endpoint)) {
      throw new GuildhallError("endpoint-refused", "The service's endpoint is no longer allowed. Ask the operator.");
    }
    const agent = new ServiceAgent({
      service,
      credentials: openCredentials(box, service),
      allowedBy,
      listener: this.listener,
      envelopeBytes: limits.envelopeBytes,
      gate: posting?.agent.gate ?? new Gate(),
      timeoutMs: service.timeoutSeconds === null ? limits.providerTimeoutMs : service.timeoutSeconds * 1000,
    });
    this.postings.set(key, { agent, service, allowList });
    return agent;
  }
}
