// The Bodies that are read here, and the parameters of lists and feeds.
import assert from "node:assert/strict";
import { OPERATIONS } from "../../../src/contracts/index.js";
import { propertiesOf, RESOURCE_KINDS } from "../../../src/contracts/resources.js";
import { readParameters } from "../../../src/feeds/parameters.js";
import { compileFilter } from "../../../src/feeds/scim-filter.js";
import { inNetworks, isNetwork, parseEndpoint } from "../../../src/net/endpoint-rule.js";
import { GUILDHALL, WSA, WST, WSU } from "../../../src/soap/namespaces.js";
import { complex, type Fields, readElement, writeElement } from "../../../src/soap/schema.js";
import { readTermination } from "../../../src/soap/termination.js";
import { readSubscribe, referenceHeader, WSNT } from "../../../src/soap/wsn.js";
import { readChanges, RP } from "../../../src/soap/wsrf.js";
import { readCursor } from "../../../src/store/table.js";
import { readStatus, readTrustRequest, writeStatus, writeTrustRequest } from "../../../src/wss/trust.js";
import { formatDateTime, parseDateTime } from "../../../src/xml/datatypes.js";
import { parseXml } from "../../../src/xml/parse.js";
import { Markup } from "../../../src/xml/write.js";
import { tokenReference } from "../../support/signed.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";
import { CLOCK } from "./keys.js";
import { surely } from "./properties.js";

const REQUESTS = new Map(Object.entries(OPERATIONS).map(([name, { input }]) => [name, complex(name, input as Fields)]));
const request = (name: string, value: Record<string, unknown>) =>
  writeElement(GUILDHALL, name, REQUESTS.get(name)!, value).text;
const MEMBER = {
  id: "ada",
  issuer: "urn:north",
  email: "a@north.example",
  roles: ["a", "b"],
  manager: true,
  expires: new Date(CLOCK.now),
  name: null,
};

const PROPERTIES = propertiesOf("member", RESOURCE_KINDS.member!);
const changes = (content: string) =>
  `<r:SetResourceProperties xmlns:r="${RP}" xmlns="${PROPERTIES.namespace}">${content}</r:SetResourceProperties>`;
const INSERT = "<r:Insert><roles><role>a</role></roles></r:Insert>";

const subscribe = (parameters: string, declarations = "") =>
  `<n:Subscribe xmlns:n="${WSNT}" xmlns:a="${WSA}" xmlns:t="urn:topics"${declarations}><n:ConsumerReference><a:Address>urn:consumer</a:Address>` +
  `<a:ReferenceParameters>${parameters}</a:ReferenceParameters></n:ConsumerReference><n:Filter>` +
  '<n:TopicExpression Dialect="http://docs.oasis-open.org/wsn/t-1/TopicExpression/Simple">t:members</n:TopicExpression></n:Filter>' +
  "<n:InitialTerminationTime>P1Y2M3DT4H5M6.5S</n:InitialTerminationTime><n:SubscriptionPolicy/></n:Subscribe>";

const USER = {
  userName: "Ada",
  active: true,
  emails: [{ value: "a@north.example" }],
  meta: { created: "2030-01-01T00:00:00.000Z" },
};

export const REQUEST_TARGETS: Record<string, Target> = {
  contract: {
    syntax: "xml",
    seeds: [
      request("AddMember", { vo: "v", ...MEMBER, member: MEMBER }),
      request("ListMembers", { vo: "v", limit: 10, after: "x", status: "active" }),
      request("AttachPolicy", { vo: "v", at: "s/Op", document: '<p:Policy xmlns:p="urn:p"><p:All a="1"/></p:Policy>' }),
    ],
    maxBytes: 8 * MIB,
    read(input) {
      const source = input.toString();
      const root = parseXml(source);
      const type = REQUESTS.get(root.local);
      if (!type) return false;
      const value = readElement(type, root, source);
      const written = surely("Writing what was read", () => request(root.local, value));
      return assert.deepEqual(
        surely("Reading what was written", () => readElement(type, parseXml(written), written)),
        value,
      );
    },
  },
  time: {
    syntax: "text",
    seeds: ["2030-01-31T12:00:00.123+01:00", "9999-12-31T23:59:59-00:00", "0001-01-01T00:00:00+00:00"],
    maxBytes: MIB,
    read(input) {
      const instant = parseDateTime(input.toString());
      return instant !== undefined && assert.equal(parseDateTime(formatDateTime(instant)), instant);
    },
  },
  "ws-trust": {
    syntax: "xml",
    seeds: [
      writeTrustRequest("Issue", { appliesTo: "urn:vo" }).text.replace(
        /<\/[^<]*$/,
        `<wst:KeyType>${WST}/Bearer</wst:KeyType><wst:Lifetime><Expires xmlns="${WSU}">2030-01-01T00:00:00Z</Expires></wst:Lifetime>$&`,
      ),
      writeTrustRequest("Validate", { target: new Markup("<token/>") }).text.replace(">", ' Context="c">'),
      writeTrustRequest("Cancel", { target: new Markup(tokenReference('<wsse:Reference URI="#a"/>')) }).text,
      `<Response xmlns="${WST}"><Status><Code>${WST}/status/invalid</Code><Reason>No</Reason></Status></Response>`,
    ],
    maxBytes: 8 * MIB,
    read(input) {
      const root = parseXml(input.toString());
      if (root.local === "Response") return readStatus(root);
      const read = readTrustRequest(root);
      return assert(surely("The reply", () => readStatus(parseXml(writeStatus(read, {}).text))).valid);
    },
  },
  wsrf: {
    syntax: "xml",
    seeds: [changes(`${INSERT}<r:Update><email>a@north.example</email></r:Update><r:Delete ResourceProperty="name"/>`)],
    maxBytes: 8 * MIB,
    pumped: [
      () => changes(`<r:Update><roles>${fill(2 * MIB, "<role>a</role>")}</roles></r:Update>${fill(2 * MIB, INSERT)}`),
    ],
    read: (input) => readChanges(PROPERTIES, { roles: ["b"] }, parseXml(input.toString()), input.toString()),
  },
  wsn: {
    syntax: "xml",
    seeds: [subscribe('<t:key a="1">t:x</t:key><k xmlns="urn:k" xmlns:wsa="urn:w"/>')],
    maxBytes: 8 * MIB,
    pumped: [
      () =>
        subscribe(
          fill(2 * MIB, "<p0:k/>"),
          fill(500_000, (index) => ` xmlns:p${index}="urn:${"x".repeat(1000)}"`),
        ),
    ],
    read(input) {
      const source = input.toString();
      const { referenceParameters, termination } = readSubscribe(parseXml(source), source, {
        namespace: "urn:topics",
        names: ["members"],
      });
      if (termination) readTermination(termination, CLOCK.now)?.toISOString();
      for (const { text } of referenceParameters.map(referenceHeader)) surely("The header", () => parseXml(text));
    },
  },
  "scim-filter": {
    syntax: "text",
    seeds: [
      'userName eq "a\\"\\u0041" and not (active ne true or emails[value co "north" and type pr])',
      'meta.created gt "2030-01-01T00:00:00Z" or urn:x:y.z eq null',
    ],
    maxBytes: 4 * KIB,
    pumped: ["\n", "\\a", "\\", '\\"'].map((piece) => () => `a eq "${fill(4000, piece)}`),
    read(input) {
      const matches = compileFilter(input.toString());
      assert.equal(typeof matches(USER), "boolean");
    },
  },
  query: {
    syntax: "text",
    seeds: ["role=a%20b&Count=1"],
    maxBytes: 16 * KIB,
    read: (input) => readParameters(new URLSearchParams(input.toString()), ["role", "count"]),
  },
  cursor: {
    syntax: "text",
    seeds: ['["urn:north","ada\\u0041"]'],
    maxBytes: 6 * KIB,
    read(input) {
      const values = readCursor(input.toString("base64url"), 2);
      assert(values.length === 2 && values.every((value) => !value.includes("\0")), "PostgreSQL would refuse it");
    },
  },
  address: {
    syntax: "text",
    seeds: ["192.0.2.0/24", "2001:db8::1/32", "::ffff:192.0.2.1/120", "fe80::1%eth0", "https://north.example:8443/a?b"],
    maxBytes: 64 * KIB,
    read(input) {
      const text = input.toString();
      if (!isNetwork(text)) return parseEndpoint(text, "endpoint");
      return ["192.0.2.1", "2001:db8::1", text].map((address) => inNetworks(address, [text]));
    },
  },
};
