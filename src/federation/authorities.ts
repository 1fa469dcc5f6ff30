// A VO's attribute authority and its decision service, over SAML's SOAP binding.
import type { Credential } from "../a4c/identity.js";
import { Possession } from "../a4c/possession.js";
import type { Reply } from "../agents/provider-reply.js";
import { type FaultKind, FAULTS, GuildhallError, quote } from "../errors.js";
import { receive, wholeRequest } from "../filter/management-call.js";
import { type Exchange, held, withDecisionId } from "../filter/soap-filter.js";
import { admit, authorize } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import type { Decision } from "../manager/decision.js";
import { withOwnEntitlements } from "../manager/holdings.js";
import { denied } from "../manager/permissions.js";
import { webAttributes } from "../manager/release.js";
import type { Vo } from "../manager/vo.js";
import { encryptAssertion } from "../saml/encrypt-assertion.js";
import { type AssertionContent, issueAssertion, signedAfterIssuer } from "../saml/issue-assertion.js";
import { readRequest, type Status, SUCCESS, writeResponse } from "../saml/protocol.js";
import { askedFor, readDecisionQuery, subjectOfQuery, writeDecision } from "../saml/queries.js";
import { writeEnvelope } from "../soap/envelope.js";
import { writeMessage } from "../soap/message.js";
import type { XmlElement } from "../xml/tree.js";
import { isNamed, namedSubject, type Requester, requesterOf } from "./requesters.js";
import { baseVo } from "./web-permit.js";

export const AUTHORITIES = { attributes: "AttributeQuery", decisions: "AuthzDecisionQuery" } as const;

interface Asked extends Requester {
  readonly vo: Vo;
  /** The query as it stands in `source`. */
  readonly sent: XmlElement;
  readonly source: string;
  readonly credential: Credential;
}

type Statements = Pick<AssertionContent, "attributes" | "statement">;

const ANSWER_MS = 300_000;
const UNKNOWN: Status = {
  codes: ["Requester", "UnknownPrincipal"],
  message: "No member in good standing has this name.",
};

/** A refusal of the subject, and not a check that could not be completed. */
function isVerdict(error: unknown): error is GuildhallError {
  return error instanceof GuildhallError && (FAULTS[error.code] as FaultKind).soap !== "Receiver";
}

async function attributesOf(
  installation: Installation,
  decision: Decision,
  asked: Asked,
): Promise<Statements | Status> {
  const { vo, service, query, credential } = asked;
  decision.target = service.name;
  try {
    const subject = await namedSubject(installation, decision, vo, subjectOfQuery(query));
    const { holdings: persona } = await admit(installation, decision, {
      vo,
      service: service.name,
      credential,
      subject,
    });
    const attributes = withOwnEntitlements(vo, new Map(), persona);
    const release = webAttributes(installation.site, { vo, service, persona, attributes, obligations: {} });
    return { attributes: askedFor(query, release) };
  } catch (error) {
    if (!isVerdict(error) || error.code === "request-invalid") throw error;
    decision.refusal = error;
    // Whether they are unknown, suspended or banned is the VO's own affair.
    return error.code === "conflict" ? { ...UNKNOWN, message: error.message } : UNKNOWN;
  }
}

function checkResource({ site }: Installation, { vo, service }: Asked, resource: string): void {
  const own = [service.name, service.endpoint, service.relyingParty.entityId, site.service(vo.name, service.name)];
  const isUnder = URL.parse(resource)?.href.startsWith(service.endpoint.replace(/\/?$/, "/"));
  if (!own.includes(resource) && !isUnder)
    throw denied(`${quote(resource)} is not the service that asks, ${service.name}.`);
}

async function permits(
  installation: Installation,
  decision: Decision,
  asked: Asked,
  operation: string,
): Promise<boolean> {
  const { vo, service, query, sent, source, credential: own } = asked;
  // It has a signature of its own, which may cover namespaces that the query's canonical form has dropped.
  const { evidence } = readDecisionQuery(sent);
  decision.target = service.name;
  const name = subjectOfQuery(query);
  const token = evidence && { element: evidence, source };
  const credential = { token, address: own.address, possession: new Possession(undefined, own.possession.requestId) };
  try {
    const subject = token ? undefined : await namedSubject(installation, decision, vo, name);
    const call = { vo, service: service.name, operation, credential, subject, address: undefined, body: undefined };
    const { caller } = await authorize(installation, decision, call);
    if (token && !isNamed(installation.site, vo, name, caller.identity))
      throw denied("The Evidence is about someone else than the Subject.");
    return true;
  } catch (error) {
    if (!isVerdict(error)) throw error;
    decision.refusal = error;
    return false;
  }
}

export async function answerQuery(
  installation: Installation,
  exchange: Exchange,
  name: string,
  authority: keyof typeof AUTHORITIES,
): Promise<Reply> {
  const { decider, a4c, site, limits } = installation;
  const [url, action] = [site.saml(authority, name), AUTHORITIES[authority]];
  const reading = receive(installation, url, exchange).then(async ({ request }) => {
    const { body } = request.envelope;
    // It is read before anyone is authenticated.
    if (body.end - body.start > limits.headerBytes)
      throw new GuildhallError("too-large", `A query is at most ${limits.headerBytes} bytes.`);
    return { request, element: await wholeRequest(installation, request.envelope) };
  });
  const received = await held(reading);

  /** One decision, with its record. Only for an authenticated service does `then` run. */
  const settle = <T>(
    then: (decision: Decision, asked: Asked) => Promise<T>,
  ): Promise<{ decisionId: string; value: T }> =>
    decider.settle({ kind: authority === "decisions" ? "call" : "read", action }, async (decision) => {
      decision.note({ address: exchange.http.address });
      const vo = await baseVo(decision.facts, name);
      decision.voId = vo.id;
      const {
        request: { credential, envelope },
        element,
      } = received();
      readRequest(element, action);
      const requester = await requesterOf(installation, decision, vo, {
        element,
        url,
        possession: credential.possession,
      });
      if (requester.service.pseudonyms)
        throw denied("This service gets pseudonyms, so it may not ask about people by name.");
      return then(decision, { ...requester, vo, sent: element, source: envelope.source, credential });
    });

  const respond = async (
    { facts, now }: Decision,
    { vo, service, query, encryptTo }: Asked,
    answer: Statements | Status,
  ): Promise<string> => {
    const key = (await a4c.keys.ring(facts, vo.id, "outbound")).signing(now);
    const heading = { issuer: site.vo(name), inResponseTo: readRequest(query, action).id, now };
    const content = { issuer: heading.issuer, subject: subjectOfQuery(query), audience: service.relyingParty.entityId };
    const period = { notBefore: now, notOnOrAfter: now + ANSWER_MS, bearer: false as const };
    const isEmpty = "codes" in answer || answer.attributes?.size === 0;
    const assertion = isEmpty ? undefined : issueAssertion({ ...content, ...period, ...answer }, key).markup;
    const sent = assertion && encryptTo ? await encryptAssertion(assertion, encryptTo) : assertion;
    const { head, tail } = writeResponse(heading, "codes" in answer ? answer : SUCCESS, sent);
    return writeEnvelope(received().request.envelope.version, [], signedAfterIssuer(head, tail, key));
  };

  const decideFrom = async (at: number): Promise<{ decisionId: string; value: string }> => {
    const { decisionId, value } = await settle(async (decision, asked) => {
      const query = readDecisionQuery(asked.query);
      checkResource(installation, asked, query.resource);
      const permitted = await permits(installation, decision, asked, query.actions[at]?.name ?? "");
      // Each Action has a record of its own, and all must be permitted.
      if (permitted && at + 1 < query.actions.length) return undefined;
      return respond(decision, asked, { statement: writeDecision(query, permitted) });
    });
    return value === undefined ? decideFrom(at + 1) : { decisionId, value };
  };

  const { decisionId, value } = await (authority === "decisions"
    ? decideFrom(0)
    : settle(async (decision, asked) => respond(decision, asked, await attributesOf(installation, decision, asked))));
  return withDecisionId({ status: 200, ...writeMessage(value, received().request.envelope.version) }, decisionId);
}
