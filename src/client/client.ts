import { createPrivateKey } from "node:crypto";
import { CONTRACTS, type Input, type OperationName, OPERATIONS, type Result } from "../contracts/index.js";
import { NETWORK_TICKET } from "../contracts/network.js";
import { MAX_PAGE_SIZE, type Page, type Paging } from "../contracts/operation.js";
import { Site } from "../contracts/site.js";
import { DEFAULT_LIMITS } from "../limits.js";
import { SAML2 } from "../saml/assertion.js";
import { extractToken } from "../saml/extract-token.js";
import { readAssertion } from "../saml/read-assertion.js";
import { messagesOf } from "../soap/contract.js";
import { writeEnvelope } from "../soap/envelope.js";
import { GUILDHALL, WSA } from "../soap/namespaces.js";
import { embeddedXml, readElement, writeElement } from "../soap/schema.js";
import { SOAP11, SOAP12, type SoapVersion } from "../soap/version.js";
import { writeUsernameToken } from "../wss/security-header.js";
import { type MessageKey, signMessage } from "../wss/sign-message.js";
import { readStatus, type RequestType, TRUST_ACTIONS, writeTrustRequest } from "../wss/trust.js";
import type { KeyPair } from "../x509/key-pair.js";
import { is, type XmlElement } from "../xml/tree.js";
import { type Content, type Markup, standalone, xml } from "../xml/write.js";
import { ConnectionError } from "./errors.js";
import { assertionOf, callerHeaders } from "./security.js";
import { checkProtected, type SoapReply, type TlsOptions, Transport } from "./transport.js";

export interface ClientOptions extends TlsOptions {
  /** Such as `https://vo.example.org`. */
  readonly server: string;
  /** A SAML assertion from a home institution, or from an earlier `login`. */
  readonly token?: string;
  /** Which of a local account's identities to act under. */
  readonly identity?: string;
  /** Signs every request: for an X.509 caller, or with a holder-of-key token. */
  readonly signingKey?: KeyPair;
}

export interface CallOptions {
  readonly action?: string;
  readonly soapVersion?: "1.1" | "1.2";
}

export interface CallResult {
  /** The children of the reply's Body, as XML. */
  readonly body: string;
  readonly decisionId: string | undefined;
}

export type ListName = { [N in OperationName]: Result<N> extends Page<unknown> ? N : never }[OperationName];
export type ItemOf<N extends ListName> = Result<N> extends Page<infer Item> ? Item : never;

interface SoapRequest {
  readonly version: SoapVersion;
  readonly action: string;
  readonly credential: Markup | undefined;
  readonly body: Content;
}

function firstChild({ children: [first] }: SoapReply): XmlElement {
  if (!first) throw new ConnectionError("The server's reply is empty.");
  return first;
}

/** A client of one installation. Refusals are thrown as GuildhallError, with the fault's code. */
export class GuildhallClient {
  private readonly site: Site;
  private readonly transport: Transport;
  private readonly identity: string | undefined;
  private readonly key: MessageKey | undefined;
  private credential: Markup | undefined;
  private readonly voTokens = new Map<string, string>();

  constructor(options: ClientOptions) {
    checkProtected(options.server);
    this.site = new Site(options.server);
    this.transport = new Transport(options);
    this.identity = options.identity;
    const [certificate = "", ...intermediates] = options.signingKey?.certificates ?? [];
    this.key = options.signingKey && {
      privateKey: createPrivateKey(options.signingKey.key),
      certificate,
      intermediates,
    };
    this.credential = options.token === undefined ? undefined : assertionOf(options.token);
  }

  /** Logs in to a local account. Returns the token, which the client uses from then on. */
  async login(username: string, password: string): Promise<string> {
    this.credential = await this.issue(writeUsernameToken({ username, password }));
    this.voTokens.clear();
    return this.credential.text;
  }

  /** Redeems the ticket of a login to a VO's network. Returns the token for that VO, which the client uses from then on. */
  async redeemNetworkTicket(ticket: string): Promise<string> {
    const value = Buffer.from(ticket).toString("base64");
    this.credential = await this.issue(
      xml`<wsse:BinarySecurityToken ValueType="${NETWORK_TICKET}">${value}</wsse:BinarySecurityToken>`,
    );
    this.voTokens.clear();
    return this.credential.text;
  }

  /** Exchanges the token of a login for one with another audience, such as a VO of a peer installation. */
  async tokenForAudience(audience: string): Promise<string> {
    return (await this.issue(this.credential, audience)).text;
  }

  /** A token for calls in a VO here: that of a login is exchanged for one, and any other is returned as it is. */
  async tokenFor(vo: string): Promise<string | undefined> {
    const { credential } = this;
    const element = credential && extractToken(credential.text).element;
    const assertion = element && is(element, SAML2, "Assertion") ? readAssertion(element) : undefined;
    // A login's token is for the installation that issued it, and so names its public URL.
    const audiences = assertion?.audienceRestrictions.flat() ?? [];
    // That of a network login is for a base VO, and opens its operative VOs.
    const base = vo.includes("~") ? `${assertion?.issuer}/vo/${vo.split("~")[0]}` : "";
    if (!assertion || !(audiences.includes(assertion.issuer) || audiences.includes(base))) return credential?.text;
    const token = this.voTokens.get(vo) ?? (await this.tokenForAudience(new Site(assertion.issuer).vo(vo)));
    this.voTokens.set(vo, token);
    return token;
  }

  async validateToken(token: string): Promise<{ valid: boolean; reason?: string }> {
    return readStatus(firstChild(await this.trust("Validate", undefined, { target: assertionOf(token) })));
  }

  async cancelToken(token: string): Promise<void> {
    await this.trust("Cancel", undefined, { target: assertionOf(token) });
  }

  /** Runs a management operation. */
  async invoke<N extends OperationName>(name: N, input: Input<N>): Promise<Result<N>> {
    const contract = CONTRACTS.find(({ operations }) => Object.hasOwn(operations, name));
    if (!contract) throw new TypeError(`There is no operation ${name}`);
    const { action, request, response, resultName } = messagesOf(name, OPERATIONS[name]);
    const reply = await this.post(
      contract.name,
      action,
      this.credential,
      writeElement(GUILDHALL, name, request, input),
    );
    return readElement(response, firstChild(reply), reply.source, { skipUnknown: true })[resultName] as Result<N>;
  }

  /** Every item of a list, page after page. */
  async *list<N extends ListName>(name: N, input: Input<N>): AsyncGenerator<ItemOf<N>> {
    let { after } = input as Paging;
    do {
      const page = (await this.invoke(name, { limit: MAX_PAGE_SIZE, ...input, after })) as Page<ItemOf<N>>;
      yield* page.items;
      after = page.next;
    } while (after);
  }

  /** Makes a protected call. `body` is the XML of the Body's child. The provider's own fault is a ProviderFault. */
  async call(vo: string, service: string, body: string, options: CallOptions = {}): Promise<CallResult> {
    const version = options.soapVersion === "1.2" ? SOAP12 : SOAP11;
    const token = await this.tokenFor(vo);
    const credential = token === undefined ? undefined : assertionOf(token);
    const request = { version, action: options.action ?? "", credential, body: embeddedXml.write(body) };
    const { children, source, decisionId } = await this.send(this.site.service(vo, service), request);
    return { body: children.map((child) => standalone(child, source)).join("\n"), decisionId };
  }

  close(): Promise<void> {
    return this.transport.close();
  }

  private async issue(credential: Markup | undefined, appliesTo?: string): Promise<Markup> {
    return assertionOf((await this.trust("Issue", credential, { appliesTo })).source);
  }

  private trust(
    type: RequestType,
    credential: Markup | undefined,
    request: { appliesTo?: string; target?: Markup },
  ): Promise<SoapReply> {
    return this.post("a4c", TRUST_ACTIONS[type].action, credential, writeTrustRequest(type, request));
  }

  private post(contract: string, action: string, credential: Markup | undefined, body: Content): Promise<SoapReply> {
    return this.send(this.site.endpoint(contract), { version: SOAP11, action, credential, body });
  }

  private async send(url: string, { version, action, credential, body }: SoapRequest): Promise<SoapReply> {
    // A signed message names its recipient, so that it is no good anywhere else.
    const to = this.key ? [xml`<wsa:To xmlns:wsa="${WSA}">${url}</wsa:To>`] : [];
    const envelope = writeEnvelope(version, [...callerHeaders(credential, this.identity), ...to], body);
    return this.transport.post(
      url,
      version,
      action,
      this.key ? await signMessage(envelope, this.key, DEFAULT_LIMITS, credential) : envelope,
    );
  }
}
