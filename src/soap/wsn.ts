// The messages of WS-BaseNotification 1.3.
import { GuildhallError, quote } from "../errors.js";
import { strictReader } from "../xml/strict.js";
import { attribute, clark, elementsOf, is, resolveQName, trimmedText, type XmlElement } from "../xml/tree.js";
import { parseXml } from "../xml/parse.js";
import { Markup, standalone, xml } from "../xml/write.js";
import { isAddressingHeader } from "./addressing.js";
import { BaseFault, writeQName } from "./base-faults.js";
import { WSA, WSSE } from "./namespaces.js";
import { versionOfNamespace } from "./version.js";

export const WSNT = "http://docs.oasis-open.org/wsn/b-2";
export const WSN_ACTIONS = "http://docs.oasis-open.org/wsn/bw-2";
export const NOTIFY_ACTION = `${WSN_ACTIONS}/NotificationConsumer/Notify`;
const SIMPLE = "http://docs.oasis-open.org/wsn/t-1/TopicExpression/Simple";
/** For root topics, which are all that we have, this says the same. */
const CONCRETE = "http://docs.oasis-open.org/wsn/t-1/TopicExpression/Concrete";

const { optional, required } = strictReader("request-invalid");
const MAX_PARTS = 256;

export interface TopicSet<Topic extends string> {
  readonly namespace: string;
  readonly names: readonly Topic[];
}

export interface Subscribe<Topic extends string> {
  readonly consumer: XmlElement;
  readonly referenceParameters: string[];
  readonly topic: Topic | undefined;
  readonly termination: XmlElement | undefined;
}

/** Each is read with the namespaces in scope, which can be far longer than itself. */
function partsOf(holder: XmlElement | undefined): XmlElement[] {
  const parts = holder ? elementsOf(holder) : [];
  if (parts.length <= MAX_PARTS) return parts;
  throw new GuildhallError("limit-exceeded", `${holder?.local} holds at most ${MAX_PARTS} elements.`);
}

function readTopic<Topic extends string>(expression: XmlElement, { namespace, names }: TopicSet<Topic>): Topic {
  const dialect = attribute(expression, "Dialect")?.trim();
  if (dialect !== SIMPLE && dialect !== CONCRETE) {
    throw new BaseFault(WSNT, "TopicExpressionDialectUnknownFault").refusal(`Use the Dialect ${SIMPLE}.`);
  }
  const text = trimmedText(expression);
  const name = text && elementsOf(expression).length === 0 ? resolveQName(expression, text) : undefined;
  if (!name) {
    throw new BaseFault(WSNT, "InvalidTopicExpressionFault").refusal(
      `${quote(text)} is not a QName with a declared prefix.`,
    );
  }
  const topic = names.find((each) => is(name, namespace, each));
  if (topic) return topic;
  throw new BaseFault(WSNT, "TopicNotSupportedFault").refusal(
    `There is no topic ${quote(clark(name))}. The topics are ${names.join(" and ")}, in the namespace ${namespace}.`,
  );
}

function readFilter<Topic extends string>(filter: XmlElement | undefined, topics: TopicSet<Topic>): Topic | undefined {
  const parts = partsOf(filter);
  const unknown = parts.find((part) => !is(part, WSNT, "TopicExpression"));
  if (unknown) {
    throw new BaseFault(WSNT, "InvalidFilterFault", writeQName("f:UnknownFilter", unknown)).refusal(
      `The only filter is TopicExpression, not ${quote(clark(unknown))}.`,
    );
  }
  const [topic, other] = new Set(parts.map((part) => readTopic(part, topics)));
  if (!other) return topic;
  throw new BaseFault(WSNT, "InvalidTopicExpressionFault").refusal(
    "A message must pass every filter, and none has two topics. Leave out the Filter to get all topics.",
  );
}

function refusePolicies(policies: XmlElement | undefined): void {
  const [policy] = policies ? elementsOf(policies) : [];
  if (!policy) return;
  const kind = is(policy, WSNT, "UseRaw") ? "Unsupported" : "Unrecognized";
  throw new BaseFault(WSNT, `${kind}PolicyRequestFault`, writeQName(`f:${kind}Policy`, policy)).refusal(
    `The subscription policy ${quote(clark(policy))} is not offered.`,
  );
}

export function readSubscribe<Topic extends string>(
  request: XmlElement,
  source: string,
  topics: TopicSet<Topic>,
): Subscribe<Topic> {
  // A misplaced Filter must not pass for none.
  const known = ["ConsumerReference", "Filter", "InitialTerminationTime", "SubscriptionPolicy"];
  const stray = elementsOf(request).find(({ uri, local }) => !uri || (uri === WSNT) !== known.includes(local));
  if (stray) throw new GuildhallError("request-invalid", `Subscribe takes no ${quote(clark(stray))}.`);
  const reference = required(request, WSNT, "ConsumerReference");
  const parameters = optional(reference, WSA, "ReferenceParameters");
  refusePolicies(optional(request, WSNT, "SubscriptionPolicy"));
  return {
    consumer: required(reference, WSA, "Address"),
    referenceParameters: partsOf(parameters).map((each) => standalone(each, source)),
    topic: readFilter(optional(request, WSNT, "Filter"), topics),
    termination: optional(request, WSNT, "InitialTerminationTime"),
  };
}

/** A consumer's reference parameter, as the header that it gets back. It cannot pose as a header that we sign. */
export function referenceHeader(text: string): Markup {
  const element = parseXml(text);
  const { uri, name, start, end, declarations } = element;
  if (!uri || uri === WSSE || isAddressingHeader(element) || versionOfNamespace(uri)) {
    throw new GuildhallError("request-invalid", `The reference parameter ${quote(name)} needs a namespace of its own.`);
  }
  if (attribute(element, "IsReferenceParameter", WSA) !== undefined) return new Markup(text.slice(start, end));
  let prefix = "wsa";
  while (declarations.has(prefix)) prefix += "_";
  const marker = ` xmlns:${prefix}="${WSA}" ${prefix}:IsReferenceParameter="true"`;
  return new Markup(`<${name}${marker}${text.slice(start + 1 + name.length, end)}`);
}

export function writeReference(name: string, address: string): Markup {
  return xml`<wsnt:${name} xmlns:wsnt="${WSNT}"><wsa:Address xmlns:wsa="${WSA}">${address}</wsa:Address></wsnt:${name}>`;
}

export interface Notification {
  readonly subscription: string;
  readonly producer: string;
  readonly topic: { readonly uri: string; readonly local: string };
  readonly message: Markup;
}

export function writeNotify({ subscription, producer, topic, message }: Notification): Markup {
  return xml`<wsnt:Notify xmlns:wsnt="${WSNT}"><wsnt:NotificationMessage>
    ${writeReference("SubscriptionReference", subscription)}
    <wsnt:Topic xmlns:q="${topic.uri}" Dialect="${SIMPLE}">q:${topic.local}</wsnt:Topic>
    ${writeReference("ProducerReference", producer)}
    <wsnt:Message>${message}</wsnt:Message>
  </wsnt:NotificationMessage></wsnt:Notify>`;
}
