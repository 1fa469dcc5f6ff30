// A VO's web applications and the requests that they send. Nothing listens at their addresses, and nothing connects.
import { randomUUID, sign } from "node:crypto";
import { deflateRawSync } from "node:zlib";
import { DOMParser } from "@xmldom/xmldom";
import { expect } from "chai";
import { SignedXml } from "xml-crypto";
import { once } from "./cleanup.js";
import { type Page, valuesOf } from "./portal.js";
import { Campus, DS, inMinutes, SAML } from "./tokens.js";
import { policy, type TestVo } from "./vo.js";

export const PROTOCOL = "urn:oasis:names:tc:SAML:2.0:protocol";
/** Signs for an application. */
export const wiki = once(() => new Campus("wiki"));

export interface RequestOptions {
  /** An undefined one is left out. */
  attributes?: Record<string, string | undefined>;
  content?: string;
}

export function request(local: string, issuer: string, to: string, { attributes, content = "" }: RequestOptions = {}) {
  const all = { ID: `_${randomUUID()}`, Version: "2.0", IssueInstant: inMinutes(0), Destination: to, ...attributes };
  const written = Object.entries(all).map(([name, value]) => (value === undefined ? "" : ` ${name}="${value}"`));
  return `<p:${local} xmlns:p="${PROTOCOL}" xmlns:saml="${SAML}"${written.join("")}><saml:Issuer>${issuer}</saml:Issuer>${content}</p:${local}>`;
}

/** The query of the HTTP-Redirect binding. */
export function redirected(xml: string, signer?: Campus, { relayState = "state", sha1 = false } = {}) {
  const query = new URLSearchParams({ SAMLRequest: deflateRawSync(xml).toString("base64"), RelayState: relayState });
  if (!signer) return String(query);
  query.set("SigAlg", sha1 ? `${DS}rsa-sha1` : "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256");
  const signature = sign(sha1 ? "sha1" : "sha256", Buffer.from(String(query)), signer.keys.key);
  return `${query}&Signature=${encodeURIComponent(signature.toString("base64"))}`;
}

export const posted = (xml: string) => ({ SAMLRequest: Buffer.from(xml).toString("base64"), RelayState: "state" });

export function readSaml(xml: string) {
  const document = new DOMParser().parseFromString(xml, "text/xml");
  const all = (name: string) => [...document.getElementsByTagNameNS("*", name)];
  const attributes = all("Attribute").map((each) => [
    each.getAttribute("FriendlyName") ?? each.getAttribute("Name")!.replace(/.*:/, ""),
    [...each.getElementsByTagNameNS("*", "AttributeValue")].map((value) => value.textContent),
  ]);
  return {
    xml,
    all,
    status: all("StatusCode").at(-1)?.getAttribute("Value")!.replace(/.*:/, ""),
    attributes: Object.fromEntries(attributes) as Record<string, string[]>,
    assertion: /<saml:Assertion .*<\/saml:Assertion>/s.exec(xml)?.[0],
    /** What the VO's key has signed, by xml-crypto's word. */
    async signedBy({ operator, vo }: TestVo) {
      const key = (await operator.invoke("ListKeys", { vo })).items.find(({ purpose }) => purpose === "outbound")!;
      return all("Signature").flatMap((signature) => {
        const verifier = new SignedXml({ publicCert: key.certificate });
        verifier.loadSignature(signature as never);
        return verifier.checkSignature(xml) ? signature.parentNode!.localName : [];
      });
    },
  };
}

/** The Response that a page would post to an application. */
export function delivered(page: Page) {
  const form = page.all("form").find((each) => valuesOf(each).some(([name]) => name === "SAMLResponse"));
  if (!form) expect.fail(`No Response in: ${page.text}`);
  const { SAMLResponse, RelayState } = Object.fromEntries(valuesOf(form));
  const xml = Buffer.from(SAMLResponse!, "base64").toString();
  return { to: form.getAttribute("action"), relayState: RelayState, ...readSaml(xml) };
}

let count = 0;

/** A new service at a host of its own, under a policy with `rule`. */
export async function addApplication(t: TestVo, rule: string, settings: (origin: string) => object) {
  const name = `app-${++count}`;
  const origin = `https://${name}.example`;
  const endpoint = `${origin}/app/`;
  await t.operator.invoke("RegisterService", { vo: t.vo, name, endpoint, ...settings(origin) });
  await t.operator.invoke("AttachPolicy", { vo: t.vo, at: name, document: policy(rule) });
  return { name, origin, endpoint, entityId: `${origin}/sp`, consumer: `${origin}/acs` };
}

export type Application = Awaited<ReturnType<typeof addApplication>>;

/** A new member from North. */
export async function addPerson(t: TestVo, settings: object = { roles: ["external"] }) {
  const id = `person-${++count}@north.example`;
  await t.operator.invoke("AddMember", { vo: t.vo, id, issuer: "https://idp.north.example/idp", ...settings });
  return id;
}
