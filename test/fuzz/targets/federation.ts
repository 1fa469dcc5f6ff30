// What browsers and applications send: SAML's bindings and requests, an application's metadata, and forms.
import assert from "node:assert/strict";
import type { IncomingMessage } from "node:http";
import { Readable } from "node:stream";
import { deflateRawSync } from "node:zlib";
import { DEFAULT_LIMITS } from "../../../src/limits.js";
import { localPath } from "../../../src/portal/respond.js";
import { Submission } from "../../../src/portal/submission.js";
import { deliver, readPosted, readRedirected } from "../../../src/saml/bindings.js";
import { readAuthnRequest, readLogoutRequest, readRequest } from "../../../src/saml/protocol.js";
import { askedFor, readDecisionQuery, subjectOfQuery, writeDecision } from "../../../src/saml/queries.js";
import { readRelyingParty } from "../../../src/saml/relying-party.js";
import { verificationKey } from "../../../src/x509/certificate.js";
import type { SigningKey } from "../../../src/x509/signing-key.js";
import { parseXml } from "../../../src/xml/parse.js";
import { Markup } from "../../../src/xml/write.js";
import { request } from "../../support/applications.js";
import { applicationMetadata, keyDescriptor } from "../../support/portal.js";
import { fill } from "../mutate-text.js";
import { KIB, MIB, type Target } from "../target.js";
import { leaf, signingKey } from "./keys.js";

const NAME = '<saml:NameID NameQualifier="urn:north">ada</saml:NameID>';
const SUBJECT = `<saml:Subject>${NAME}</saml:Subject>`;
const message = (local: string, content: string, more = {}) =>
  request(local, "urn:app", "urn:hall", {
    content,
    attributes: { ID: "_1", IssueInstant: "2030-01-01T00:00:00Z", ...more },
  });
const LOGOUT = message("LogoutRequest", `${NAME}<p:SessionIndex>1</p:SessionIndex>`);

function delivery(binding: "redirect" | "post") {
  const [head, tail] = LOGOUT.split(/(?<=<\/saml:Issuer>)/).map((text) => new Markup(text)) as [Markup, Markup];
  const to = { binding, location: "https://hall.example/" };
  return deliver(to, "SAMLRequest", { id: "_1", head, tail }, signingKey as SigningKey, "a b");
}

/** Whatever is changed, what verifies must say what the signer said. */
function checkSigned(bound: ReturnType<typeof readPosted>): void {
  const read = readLogoutRequest(bound.verify([verificationKey(leaf)]).element);
  assert.deepEqual(read, readLogoutRequest(parseXml(LOGOUT)));
}

export const FEDERATION_TARGETS: Record<string, Target> = {
  "saml-redirect": {
    syntax: "text",
    // The second has room for changes that leave the signature whole.
    seeds: ["", fill(KIB, "tenant=north&")].map((own) => own + new URL(delivery("redirect").url).search.slice(1)),
    maxBytes: 16 * KIB,
    pumped: [() => `SAMLRequest=${encodeURIComponent(deflateRawSync(Buffer.alloc(8 * MIB)).toString("base64"))}`],
    read(input) {
      const bound = readRedirected(input.toString(), DEFAULT_LIMITS);
      checkSigned(bound);
      assert.equal(bound.relayState, "a b");
    },
  },
  "saml-post": {
    syntax: "xml",
    seeds: [Buffer.from(delivery("post").fields!.SAMLRequest!, "base64")],
    maxBytes: DEFAULT_LIMITS.headerBytes,
    read: (input) =>
      checkSigned(readPosted(new URLSearchParams({ SAMLRequest: input.toString("base64") }), DEFAULT_LIMITS)),
  },
  "authn-request": {
    syntax: "xml",
    seeds: [
      message(
        "AuthnRequest",
        '<p:NameIDPolicy Format="urn:x"/><p:RequestedAuthnContext Comparison="minimum"><saml:AuthnContextClassRef>urn:y</saml:AuthnContextClassRef></p:RequestedAuthnContext>',
        { ForceAuthn: "1", AssertionConsumerServiceIndex: "1" },
      ),
    ],
    maxBytes: DEFAULT_LIMITS.headerBytes,
    read(input) {
      const { id, contexts } = readAuthnRequest(parseXml(input.toString()));
      assert(JSON.stringify([id, contexts]).length < 2 * KIB, "It must fit in a URL");
    },
  },
  "saml-query": {
    syntax: "xml",
    seeds: [
      message(
        "AttributeQuery",
        `${SUBJECT}<saml:Attribute Name="mail"><saml:AttributeValue>a</saml:AttributeValue></saml:Attribute>`,
      ),
      message(
        "AuthzDecisionQuery",
        `${SUBJECT}<saml:Action Namespace="urn:x">Read</saml:Action><saml:Evidence><saml:Assertion/></saml:Evidence>`,
        { Resource: "urn:r" },
      ),
    ],
    maxBytes: DEFAULT_LIMITS.headerBytes,
    read(input) {
      const query = parseXml(input.toString());
      readRequest(query, query.local);
      subjectOfQuery(query);
      if (query.local !== "AttributeQuery")
        return parseXml(`<a xmlns:saml="urn:s">${writeDecision(readDecisionQuery(query), true).text}</a>`);
      for (const [name, values] of askedFor(query, new Map([["mail", ["a"]]])))
        assert.deepEqual([name, values], ["mail", ["a"]]);
      return true;
    },
  },
  "application-metadata": {
    syntax: "xml",
    seeds: [
      applicationMetadata(
        "urn:app",
        "https://app.example/acs",
        keyDescriptor(leaf.toString()) + keyDescriptor(leaf.toString(), "encryption"),
        'AuthnRequestsSigned="1"',
      ),
    ],
    maxBytes: 256 * KIB,
    read(input) {
      for (const { location } of readRelyingParty(input.toString()).consumers)
        assert.match(new URL(location).protocol, /^https?:$/);
    },
  },
  "portal-form": {
    syntax: "text",
    seeds: [
      "n=12&at=2030-01-31T09%3A30&text=a%2Cb",
      '--b\r\nContent-Disposition: form-data; name="n"\r\n\r\n1\r\n--b\r\nContent-Disposition: form-data; name="textFile"; filename="a"\r\n\r\n<a/>\r\n--b--\r\n',
    ],
    maxBytes: MIB,
    pumped: [() => fill(MIB, "a&"), () => `--b\r\n${fill(MIB, "A: b\r\n")}`],
    async read(input) {
      const headers = { "content-type": input[0] === 0x2d ? "multipart/form-data; boundary=b" : "" };
      const form = await Submission.read(Object.assign(Readable.from([input]), { headers }) as IncomingMessage, MIB);
      assert(!Number.isNaN(form.time("at")?.getTime()));
      return [form.number("n"), form.list("text"), form.document("text")];
    },
  },
  "next-path": {
    syntax: "text",
    seeds: ["/portal/v/calls?after=a/../b#c", "/a/.b/%2ec./..d"],
    maxBytes: 16 * KIB,
    read(input) {
      const path = localPath(input.toString());
      assert(new URL(`https://hall.example/base${path}`).href.startsWith("https://hall.example/base/"));
      return path === input.toString();
    },
  },
};
