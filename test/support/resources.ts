import { envelope, send, startProvider, WSA } from "./http.js";
import type { TestVo } from "./vo.js";

export const NAMESPACES = {
  rp: "http://docs.oasis-open.org/wsrf/rp-2",
  rl: "http://docs.oasis-open.org/wsrf/rl-2",
  wsnt: "http://docs.oasis-open.org/wsn/b-2",
  wsa: WSA,
  xsi: "http://www.w3.org/2001/XMLSchema-instance",
  m: "urn:guildhall:resource:member:1",
  s: "urn:guildhall:resource:service:1",
  r: "urn:guildhall:resource:reservation:1",
  gh: "urn:guildhall:1",
  n: "urn:guildhall:notification:1",
};
const DECLARED = Object.entries(NAMESPACES).map(([prefix, uri]) => ` xmlns:${prefix}="${uri}"`);

/** A request in which all these prefixes are declared. */
export const request = (name: string, content = "") => `<${name}${DECLARED.join("")}>${content}</${name}>`;

export const topic = (name: string, dialect = "Simple") =>
  `<wsnt:Filter><wsnt:TopicExpression Dialect="http://docs.oasis-open.org/wsn/t-1/TopicExpression/${dialect}">${name}</wsnt:TopicExpression></wsnt:Filter>`;

export const subscribe = (url: string, more = "", parameters = "") =>
  request(
    "wsnt:Subscribe",
    `<wsnt:ConsumerReference><wsa:Address>${url}</wsa:Address>${parameters && `<wsa:ReferenceParameters>${parameters}</wsa:ReferenceParameters>`}</wsnt:ConsumerReference>${more}`,
  );

export const memberAt = (id: string) => `resources/member?id=${encodeURIComponent(id)}`;

/** Posts to a path under the VO, as one of its members. */
export async function ask(t: TestVo, id: string, path: string, body: string, options?: Parameters<typeof envelope>[2]) {
  const reply = await send(`${t.server.address}/vo/${t.vo}/${path}`, envelope(t.token(id), body, options));
  return {
    ...reply,
    fault: /<f:(\w+Fault) /.exec(reply.text)?.[1],
    subscription: /subscriptions\/[0-9a-f-]+/.exec(reply.text)?.[0] ?? "",
  };
}

/** A consumer that is on the allow-list of the VO, or of one provider. */
export async function startConsumer(t: TestVo, provider?: string) {
  const consumer = await startProvider();
  await t.operator.invoke("AllowEndpoint", { vo: t.vo, url: consumer.url, provider });
  return consumer;
}
