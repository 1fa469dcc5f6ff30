// One request to the portal. Pages reach the VO Manager through `invoke` alone, as a SOAP client would.
import { hash, randomBytes, timingSafeEqual } from "node:crypto";
import { sessionIdOf } from "../a4c/sessions.js";
import { type Input, type OperationName, OPERATIONS, type Result } from "../contracts/index.js";
import type { Page } from "../contracts/operation.js";
import type { Membership } from "../contracts/own-affairs.js";
import { GuildhallError } from "../errors.js";
import type { Installation } from "../manager/context.js";
import { manage } from "../manager/manage.js";
import { type Browser, credentialOf, type SignedIn, signOut } from "../manager/sign-in.js";
import { messagesOf } from "../soap/contract.js";
import { GUILDHALL } from "../soap/namespaces.js";
import { readElement, writeElement } from "../soap/schema.js";
import { parseXmlInTurns } from "../xml/parse.js";
import { trimSpace } from "../xml/tree.js";
import type { Cookies } from "./cookies.js";
import { pathOf, type Query } from "./html.js";
import type { Submission } from "./submission.js";

type ListName = { [N in OperationName]: Result<N> extends Page<unknown> ? N : never }[OperationName];
export type ItemOf<N extends ListName> = Result<N> extends Page<infer Item> ? Item : never;

export interface Failure {
  readonly error: GuildhallError;
  readonly form: Submission;
  /** The reason in the form's own words, once the field that it is about has been drawn. */
  worded?: string;
}

export interface Arrival {
  readonly path: string;
  /** As it was sent. */
  readonly search: string;
  readonly params: Readonly<Record<string, string>>;
  readonly address: string;
  readonly cookies: Cookies;
  /** The browser says that another site has sent it here. */
  readonly isSent?: boolean;
}

const MAX_ITEMS = 2000;

export class Visit implements Arrival {
  readonly path: string;
  readonly search: string;
  readonly params: Arrival["params"];
  readonly address: string;
  readonly cookies: Cookies;
  readonly isSent: boolean;
  /** Undefined if no one is signed in. */
  caller: Result<"WhoAmI"> | undefined;
  /** In the VO that the page belongs to. */
  inVo: Membership | undefined;
  /** The form that has just been refused. */
  failure: Failure | undefined;
  /** The digests of what the forms on this page edit. */
  readonly edited = new Set<string>();
  private nonce: string | undefined;

  constructor(
    readonly installation: Installation,
    arrival: Arrival,
  ) {
    ({
      path: this.path,
      search: this.search,
      params: this.params,
      address: this.address,
      cookies: this.cookies,
      isSent: this.isSent = false,
    } = arrival);
  }

  /** Whether or not that session still counts. */
  get sessionId(): string | undefined {
    const secret = this.cookies.get("session");
    return secret ? sessionIdOf(secret) : undefined;
  }

  get browser(): Browser {
    const session = this.sessionId;
    if (!session) throw new GuildhallError("token-missing", "Sign in first.");
    return { session, identity: this.cookies.get("identity"), address: this.address };
  }

  get membership(): Membership {
    if (!this.inVo) throw new Error("The page is not a VO's");
    return this.inVo;
  }

  get vo(): string {
    return this.membership.vo;
  }

  /** This page with its query, to come back to. */
  get here(): string {
    return this.search ? `${this.path}?${this.search}` : this.path;
  }

  /** What a form must send back. It is tied to the session and its identity or, before there is one, to the browser. */
  get formToken(): string {
    const { cookies } = this;
    if (!this.nonce && !(this.nonce = cookies.get("session") ?? cookies.get("browser")))
      cookies.set("browser", (this.nonce = randomBytes(24).toString("base64url")));
    return this.installation.box.pseudonym("form", this.nonce, cookies.get("identity") ?? "");
  }

  isOwnForm(form: Submission): boolean {
    return timingSafeEqual(hash("sha256", form.exact("token"), "buffer"), hash("sha256", this.formToken, "buffer"));
  }

  /** A value in the query. Undefined if it is empty. It is trimmed as an id is, or it could name someone else. */
  query(name: string): string | undefined {
    return trimSpace(new URLSearchParams(this.search).get(name) ?? "") || undefined;
  }

  /** The path of one of this VO's pages. */
  link(page = "", query?: Query): string {
    return pathOf(`/portal/${this.vo}${page && `/${page}`}`, query);
  }

  /** This page, with some of its query changed. */
  varied(changes: Query): string {
    return pathOf(this.path, { ...Object.fromEntries(new URLSearchParams(this.search)), ...changes });
  }

  /** The session that this one replaces is ended, since its cookie may have been copied. */
  async startSession({ secret }: SignedIn, replaced = this.sessionId): Promise<void> {
    if (replaced) await signOut(this.installation, { session: replaced, address: this.address });
    this.cookies.set("session", secret);
    this.cookies.clear("identity", { unseen: true });
  }

  async invoke<N extends OperationName>(operation: N, given: Input<N>): Promise<Result<N>> {
    const { installation, address } = this;
    const credential = credentialOf(this.browser);
    const { request } = messagesOf(operation, OPERATIONS[operation]);
    // Through the contract, so that the portal can send nothing that SOAP would refuse.
    const { text } = writeElement(GUILDHALL, operation, request, given as never);
    const input: Record<string, unknown> = readElement(request, await parseXmlInTurns(text, installation.limits), text);
    const call = { operation, vo: input.vo as string | undefined, credential, input: () => Promise.resolve(input) };
    const { value } = await installation.decider.settle(
      { kind: OPERATIONS[operation].effect, action: operation },
      (decision) => {
        decision.note({ address });
        return manage(installation, decision, call);
      },
    );
    return value as Result<N>;
  }

  /** For lists that are short by nature, such as roles. It stops after some thousands. */
  async all<N extends ListName>(operation: N, input: Input<N>, most = MAX_ITEMS): Promise<ItemOf<N>[]> {
    const items: ItemOf<N>[] = [];
    let after: string | undefined;
    for (let asked = 0; asked < most; asked += 500) {
      const page = (await this.invoke(operation, { ...input, limit: 500, after })) as Page<ItemOf<N>>;
      items.push(...page.items);
      if (!(after = page.next)) break;
    }
    return items;
  }
}
