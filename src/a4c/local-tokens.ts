import type { Site } from "../contracts/site.js";
import { type Identity, LOCAL_ISSUER } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { type Assertion, type Attributes, PERSISTENT } from "../saml/assertion.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import { INSTALLATION } from "../store/database.js";
import type { Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import type { IssuedToken } from "../wss/trust.js";
import { accountFact, type AccountRow } from "./accounts.js";
import type { Authenticated } from "./identity.js";
import type { KeyStore } from "./keys.js";
import { claimIdentity } from "./token-rules.js";

export const PASSWORD_CONTEXT = "urn:oasis:names:tc:SAML:2.0:ac:classes:PasswordProtectedTransport";

export interface LocalTokenRequest {
  readonly account: AccountRow;
  readonly identity: string;
  readonly audience: string;
  readonly now: number;
  readonly expires: number;
  /** The token that this one is exchanged for. Cancelling that ends this one too. */
  readonly parent?: Assertion;
  /** It is for a base VO, and may be exchanged for tokens for that VO's operative VOs. */
  readonly opensOperativeVos?: boolean;
}

/** What ties a token to its account. It travels sealed in the SessionIndex, so that no reader can link two identities. */
type Session = [
  accountId: string,
  generation: number,
  parentId: string | null,
  browserSession?: string | null,
  opensOperativeVos?: true,
];

/** The person's name and address go with their first identity only: the others may be pseudonyms. */
function profileOf({ identities, name, email, attributes }: AccountRow, identity: string): Attributes {
  const profile = { ...(name && { displayName: [name] }), ...(email && { mail: [email] }), ...attributes };
  return new Map(identity === identities[0] ? Object.entries(profile) : []);
}

export function accountCaller(
  account: AccountRow,
  subject: string,
  claimed: string | undefined,
  method: string,
): Authenticated {
  const id = claimIdentity(account.identities, subject, claimed);
  const linked = account.identities.filter((other) => other !== id).map(localIdentity);
  return {
    identity: localIdentity(id),
    vouchedBy: INSTALLATION,
    method,
    linked,
    attributes: profileOf(account, id),
    account,
  };
}

/** The tokens that this A4C issues. */
export class LocalTokens {
  private readonly sessions = new WeakMap<Assertion, Session>();

  constructor(
    private readonly site: Site,
    private readonly keys: KeyStore,
    private readonly box: SecretBox,
  ) {}

  async issue(facts: Facts, request: LocalTokenRequest): Promise<IssuedToken> {
    const { account, identity, audience, now, expires, parent } = request;
    const tie = [account.id, account.generation, parent?.id ?? null] as const;
    const session: Session = request.opensOperativeVos ? [...tie, null, true] : [...tie];
    const signing = (await this.keys.ring(facts, INSTALLATION, "a4c")).signing(now);
    const content = {
      issuer: this.site.url,
      subject: { value: identity, format: PERSISTENT },
      audience,
      notBefore: now,
      notOnOrAfter: expires,
      authentication: {
        instant: parent?.authentication?.instant ?? now,
        contextClass: PASSWORD_CONTEXT,
        sessionIndex: this.sealed(session),
      },
      attributes: profileOf(account, identity),
    };
    return { ...issueAssertion(content, signing), audience, created: now, expires };
  }

  /** It says nothing itself: whoever presents it is whoever that session is for, while it lasts. */
  async issueForSession(
    facts: Facts,
    { identity, session }: Authenticated,
    audience: string,
    now: number,
  ): Promise<IssuedToken> {
    if (!session) throw new Error("There is no session");
    const signing = (await this.keys.ring(facts, INSTALLATION, "a4c")).signing(now);
    const tie: Session = ["", 0, session.id, session.id];
    const content = {
      issuer: this.site.url,
      subject: { value: identity.id, qualifier: identity.issuer },
      audience,
      notBefore: now,
      notOnOrAfter: session.expires,
      authentication: { instant: session.started, sessionIndex: this.sealed(tie) },
    };
    return { ...issueAssertion(content, signing), audience, created: now, expires: session.expires };
  }

  browserSessionOf(assertion: Assertion): string | undefined {
    return this.sessionOf(assertion)[3] ?? undefined;
  }

  opensOperativeVos(assertion: Assertion): boolean {
    return this.sessionOf(assertion)[4] === true;
  }

  isExchanged(assertion: Assertion): boolean {
    return this.sessionOf(assertion)[2] !== null;
  }

  /** The account behind a verified token of ours, unless the token has been ended. */
  async accountOf(facts: Facts, assertion: Assertion): Promise<AccountRow> {
    const [accountId, generation, parentId] = this.sessionOf(assertion);
    const fact = await accountFact(facts, accountId);
    const stands =
      fact &&
      !fact.account.disabled &&
      fact.account.generation === generation &&
      fact.account.identities.includes(assertion.subject?.value ?? "") &&
      !fact.cancelled.has(assertion.id) &&
      !fact.cancelled.has(parentId ?? "");
    if (!stands) throw new GuildhallError("token-cancelled", "The token is no longer valid. Log in again.");
    return fact.account;
  }

  private sealed(session: Session): string {
    return this.box.seal(JSON.stringify(session), "session").toString("base64url");
  }

  private sessionOf(assertion: Assertion): Session {
    let session = this.sessions.get(assertion);
    if (!session) {
      const sealed = Buffer.from(assertion.authentication?.sessionIndex ?? "", "base64url");
      this.sessions.set(assertion, (session = JSON.parse(this.box.open(sealed, "session")) as Session));
    }
    return session;
  }
}

export function localIdentity(id: string): Identity {
  return { issuer: LOCAL_ISSUER, id };
}
