// The portal without a browser: cookies, redirects and forms.
import { inflateRawSync } from "node:zlib";
import { DOMParser, type Element } from "@xmldom/xmldom";
import { expect } from "chai";
import { once } from "./cleanup.js";
import type { TestServer } from "./server.js";
import { bodyOf, response } from "./signed.js";
import { BEARER, type Campus, DS, inMinutes, type TokenOptions } from "./tokens.js";

export const BINDING = "urn:oasis:names:tc:SAML:2.0:bindings";
const CONTEXT = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport";
const METADATA = 'xmlns="urn:oasis:names:tc:SAML:2.0:metadata"';
const PROTOCOL = 'protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"';

export const keyDescriptor = (certificate: string, use = "signing") =>
  `<KeyDescriptor use="${use}"><KeyInfo xmlns="${DS}"><X509Data><X509Certificate>${bodyOf(certificate)}</X509Certificate></X509Data></KeyInfo></KeyDescriptor>`;

/** Nothing listens at these addresses, and nothing connects to them. */
export function campusMetadata({ entityId, scope, keys }: Campus, name = scope) {
  return (
    `<EntityDescriptor ${METADATA} entityID="${entityId}"><IDPSSODescriptor ${PROTOCOL}><Extensions>` +
    `<Scope xmlns="urn:mace:shibboleth:metadata:1.0">${scope}</Scope><UIInfo xmlns="urn:oasis:names:tc:SAML:metadata:ui">` +
    `<DisplayName xml:lang="en">${name}</DisplayName></UIInfo></Extensions>${keyDescriptor(keys.certificate)}` +
    `<SingleLogoutService Binding="${BINDING}:HTTP-Redirect" Location="${entityId}/logout"/>` +
    `<SingleSignOnService Binding="${BINDING}:HTTP-Redirect" Location="${entityId}/sso"/></IDPSSODescriptor></EntityDescriptor>`
  );
}

export function applicationMetadata(entityId: string, consumer: string, keys = "", more = "") {
  return (
    `<EntityDescriptor ${METADATA} entityID="${entityId}"><SPSSODescriptor ${PROTOCOL} ${more}>${keys}` +
    `<AssertionConsumerService Binding="${BINDING}:HTTP-POST" Location="${consumer}" index="1"/></SPSSODescriptor></EntityDescriptor>`
  );
}

export const federate = ({ operator }: TestServer, campus: Campus) =>
  operator.invoke("TrustMetadata", { name: campus.scope, content: campusMetadata(campus) });

export const inflated = (url: string, name = "SAMLRequest") =>
  inflateRawSync(Buffer.from(new URL(url).searchParams.get(name)!, "base64")).toString();

/** What a campus would answer to the request `id`. */
export function answerOf(campus: Campus, subject: string, site: string, id: string, options: TokenOptions = {}) {
  const confirmation = `<saml:SubjectConfirmation Method="${BEARER}"><saml:SubjectConfirmationData Recipient="${site}/saml/acs" InResponseTo="${id}" NotOnOrAfter="${inMinutes(5)}"/></saml:SubjectConfirmation>`;
  const login = `<saml:AuthnStatement AuthnInstant="${inMinutes(0)}" SessionIndex="index${id}"><saml:AuthnContext><saml:AuthnContextClassRef>${CONTEXT}</saml:AuthnContextClassRef></saml:AuthnContext></saml:AuthnStatement>`;
  const token = campus.token(subject, site, {
    confirmation,
    ...options,
    statements: login + (options.statements ?? ""),
  });
  return response(campus.entityId, token, { more: `Destination="${site}/saml/acs" InResponseTo="${id}"` });
}

export type Values = Record<string, string | string[] | File | File[] | undefined>;

function pageOf(url: string, reply: Response, html: string) {
  const parse = once(() => new DOMParser({ onError: () => {} }).parseFromString(html, "text/html"));
  const all = (name: string) => [...parse().getElementsByTagName(name)];
  return {
    url,
    html,
    all,
    status: reply.status,
    headers: reply.headers,
    location: reply.headers.get("location"),
    /** What a reader sees of the main part. */
    get text() {
      return (all("main")[0]?.textContent ?? html).replace(/\s+/g, " ").trim();
    },
  };
}

export type Page = ReturnType<typeof pageOf>;

/** As a browser would send them, untouched. */
export function valuesOf(form: Element) {
  const values: [string, string][] = [];
  for (const input of form.getElementsByTagName("input")) {
    const type = input.getAttribute("type");
    if (type !== "file" && (type !== "checkbox" || input.hasAttribute("checked")) && input.hasAttribute("name"))
      values.push([input.getAttribute("name")!, input.getAttribute("value") ?? ""]);
  }
  for (const area of form.getElementsByTagName("textarea"))
    values.push([area.getAttribute("name")!, area.textContent!.replace(/^\n/, "")]);
  for (const select of form.getElementsByTagName("select")) {
    const options = [...select.getElementsByTagName("option")];
    const chosen = options.find((option) => option.hasAttribute("selected")) ?? options[0];
    values.push([select.getAttribute("name")!, chosen?.getAttribute("value") ?? ""]);
  }
  return values;
}

/** What a time's field holds. */
export const typed = (time: Date) => time.toISOString().slice(0, 16);

/** The actions of a page's forms, without the header's. */
export const actionsOn = (page: Page) =>
  page
    .all("input")
    .flatMap((input) => (input.getAttribute("name") === "do" ? input.getAttribute("value")! : []))
    .filter((action) => action !== "sign-out");

/** The input that a refused form marks: its name, what it holds, and what is said at it. */
export function problemOn(page: Page) {
  const input = [...page.all("input"), ...page.all("textarea"), ...page.all("select")].find((each) =>
    each.hasAttribute("aria-invalid"),
  );
  if (!input) expect.fail(`No input is marked in: ${page.text}`);
  return {
    name: input.getAttribute("name"),
    value: input.getAttribute("value") ?? input.textContent!.trim(),
    message: page.all("p").find((each) => each.getAttribute("class") === "problem")!.textContent!,
  };
}

export class Visitor {
  readonly cookies = new Map<string, string>();

  constructor(readonly server: Pick<TestServer, "url" | "address">) {}

  /** Follows redirects within the server, and no others. */
  async open(path: string, init: RequestInit = {}): Promise<Page> {
    const { url: site, address } = this.server;
    const url = path.startsWith("/") ? new URL(path, site).href : path;
    const cookie = [...this.cookies].map((pair) => pair.join("=")).join("; ");
    if (!url.startsWith(site)) throw new Error(`${url} is not the server's`);
    const reply = await fetch(address + url.slice(site.length), {
      ...init,
      redirect: "manual",
      headers: { cookie, ...init.headers },
    });
    for (const line of reply.headers.getSetCookie()) {
      const [, name, value] = /^(.*?)=([^;]*)/.exec(line)!;
      if (value) this.cookies.set(name, value);
      else this.cookies.delete(name);
    }
    const page = pageOf(url, reply, await reply.text());
    return page.location?.startsWith(`${site}/`) ? this.open(page.location) : page;
  }

  post(path: string, fields: Record<string, string>, headers = {}) {
    return this.open(path, { method: "POST", body: new URLSearchParams(fields), headers });
  }

  /** Sends the page's form for `action`, with `values` in place of its own. `values.key` picks among several. */
  async submit(where: Page | string, action: string, values: Values = {}) {
    const page = typeof where === "string" ? await this.open(where) : where;
    const has = (form: Element, name: string, value: unknown) =>
      valuesOf(form).some((pair) => pair[0] === name && pair[1] === value);
    const form = page
      .all("form")
      .find((each) => has(each, "do", action) && (!values.key || has(each, "key", values.key)));
    if (!form) expect.fail(`No form for ${action} in: ${page.text}`);
    const body = form.hasAttribute("enctype") ? new FormData() : new URLSearchParams();
    for (const [name, value] of valuesOf(form)) if (!(name in values)) body.append(name, value);
    for (const [name, value] of Object.entries(values))
      for (const each of [value ?? []].flat()) body.append(name, each as string);
    return this.open(form.getAttribute("action")!, { method: "POST", body });
  }

  /** Returns the id of the request that the campus would get. */
  async begin({ entityId }: Campus, query: Record<string, string> = {}) {
    const { location } = await this.open(
      `${this.server.url}/login/start?${new URLSearchParams({ at: entityId, ...query })}`,
    );
    return / ID="(.*?)"/.exec(inflated(location!))![1];
  }

  finish(id: string, answer: string) {
    return this.post(`${this.server.url}/saml/acs`, {
      SAMLResponse: Buffer.from(answer).toString("base64"),
      RelayState: id,
    });
  }

  /** The campus must be federated. */
  async signIn(campus: Campus, subject: string, options?: TokenOptions) {
    const id = await this.begin(campus);
    const page = await this.finish(id, answerOf(campus, subject, this.server.url, id, options));
    expect(page.text).to.include("Your VOs");
    return this;
  }
}

export async function operatorVisitor(server: TestServer) {
  const visitor = new Visitor(server);
  const { link } = await server.operator.invoke("IssueSignInLink", {});
  await visitor.submit(link.replace(/#.*/, ""), "link", { code: link });
  return visitor;
}

export const isSignedIn = async (visitor: Visitor) =>
  (await visitor.open(`${visitor.server.url}/account`)).text.includes("Signed in as");

export async function portalToken(visitor: Visitor, vo: string) {
  const page = await visitor.submit(`/portal/${vo}/token`, "issue");
  return page.all("pre").find((pre) => pre.getAttribute("aria-label") === "The token")!.textContent!;
}

/** Someone who has copied its cookies. */
export function copyOf({ cookies, server }: Visitor, at = server) {
  const copy = new Visitor(at);
  for (const [name, value] of cookies) copy.cookies.set(name, value);
  return copy;
}

export async function passwordVisitor(server: TestServer, username: string, password: string) {
  const visitor = new Visitor(server);
  await visitor.submit(`${server.url}/login`, "password", { username, password });
  return visitor;
}
