// Starting and ending a browser's session. Each is a decision, with its record.
import { randomUUID } from "node:crypto";
import { accountFact, type AccountRow, ACCOUNTS } from "../a4c/accounts.js";
import type { Authenticated, Credential } from "../a4c/identity.js";
import { accountCaller, PASSWORD_CONTEXT } from "../a4c/local-tokens.js";
import { Possession } from "../a4c/possession.js";
import { type Login, newSessionSecret, type Session, sessionIdOf } from "../a4c/sessions.js";
import { GuildhallError } from "../errors.js";
import type { IssuedToken } from "../wss/trust.js";
import type { UsernameToken } from "../wss/security-header.js";
import { noteCaller } from "./authorize.js";
import type { Handlers, Installation } from "./context.js";
import type { Decision } from "./decision.js";
import { checkPermission, notFound } from "./permissions.js";
import { voFact } from "./vo.js";

/** A signed-in browser. `identity` is the one of a local account's that it acts under. */
export interface Browser {
  readonly session: string;
  readonly identity?: string;
  readonly address: string;
}

export interface SignedIn {
  /** For the cookie. */
  readonly secret: string;
  readonly expires: number;
}

export interface ProvenLogin {
  readonly who: Authenticated;
  readonly login: Login;
  readonly until?: number;
}

interface LinkTicket {
  readonly id: string;
  readonly accountId: string;
  readonly generation: number;
}

const LINK = "sign-in link";
const LINK_MS = 900_000;

export function credentialOf({ session, identity, address }: Browser): Credential {
  return { session, claimedIdentity: identity, address, possession: new Possession() };
}

/** `prove` runs inside the decision. Its `requestId` is the same at every try. */
export async function signIn(
  { decider, a4c, tokenLifetimeMs }: Installation,
  address: string,
  prove: (decision: Decision, possession: Possession) => Promise<ProvenLogin>,
): Promise<SignedIn> {
  const possession = new Possession();
  const { value } = await decider.settle({ kind: "login", action: "SignIn" }, async (decision) => {
    decision.note({ address });
    const { who, login, until = Infinity } = await prove(decision, possession);
    noteCaller(decision, who);
    const secret = newSessionSecret();
    const expires = Math.min(until, decision.now + tokenLifetimeMs);
    const session = { id: sessionIdOf(secret), login, started: decision.now, expires };
    await decider.change(decision, `session ${session.id}`, (transaction) => a4c.sessions.start(transaction, session));
    return { secret, expires };
  });
  return value;
}

function accountLogin(account: AccountRow, method: string, contextClass?: string): ProvenLogin {
  const { id: accountId, generation, identities } = account;
  return {
    who: accountCaller(account, identities[0] ?? "", undefined, method),
    login: { accountId, generation, contextClass },
  };
}

export function signInWithPassword(
  installation: Installation,
  token: UsernameToken,
  address: string,
): Promise<SignedIn> {
  return signIn(installation, address, async ({ facts }) =>
    accountLogin(await installation.a4c.passwords.check(facts, token, address), "password", PASSWORD_CONTEXT),
  );
}

/** After the #, the code reaches no proxy's log. */
function signInLink({ site, tickets }: Installation, account: AccountRow): { link: string; expires: Date } {
  const expires = Date.now() + LINK_MS;
  const ticket: LinkTicket = { id: randomUUID(), accountId: account.id, generation: account.generation };
  return { link: `${site.url}/login/link#${tickets.write(LINK, ticket, expires)}`, expires: new Date(expires) };
}

/** Until there is an operator who can sign in with a password. */
export async function firstSignInLink(installation: Installation): Promise<string | undefined> {
  const operators = await installation.database.management.findBy(ACCOUNTS, { operator: true, disabled: false });
  const [only, other] = operators;
  return only && !other ? signInLink(installation, only).link : undefined;
}

export function signInByLink(installation: Installation, code: string, address: string): Promise<SignedIn> {
  const { a4c, tickets } = installation;
  return signIn(installation, address, async ({ facts, now }, { requestId }) => {
    const ticket = tickets.read<LinkTicket>(LINK, code);
    const account = ticket && (await accountFact(facts, ticket.accountId))?.account;
    if (!account?.operator || account.generation !== ticket?.generation || account.disabled) {
      throw new GuildhallError(
        "login-failed",
        "This link is incomplete or too old. For a new one, run: guildhall portal",
      );
    }
    await a4c.usedOnce.spend("link", [ticket.id], now + LINK_MS, requestId);
    return accountLogin(account, "link");
  });
}

/** What a person's own login shows. */
export function ownLogin({ decider, a4c }: Installation, browser: Browser): Promise<Authenticated> {
  return decider.read((facts) =>
    a4c.authenticator.authenticate(facts, credentialOf(browser), { vo: undefined, audiences: [], now: Date.now() }),
  );
}

/** Returns the session that it ended. That needs no trust in its login any more. */
export async function signOut({ decider, a4c }: Installation, browser: Browser): Promise<Session | undefined> {
  const { value } = await decider.settle({ kind: "login", action: "SignOut" }, async (decision) => {
    const { facts, now } = decision;
    decision.note({ address: browser.address });
    await a4c.authenticator.authenticate(facts, credentialOf(browser), { vo: undefined, audiences: [], now }).then(
      (who) => noteCaller(decision, who),
      () => {},
    );
    const session = await a4c.sessions.find(facts, browser.session);
    if (session)
      await decider.change(decision, `session ${session.id}`, (transaction) =>
        a4c.sessions.end(transaction, session.id),
      );
    return session;
  });
  return value;
}

/** A token for one VO, which ends with the browser's session. */
export async function memberToken(installation: Installation, browser: Browser, name: string): Promise<IssuedToken> {
  const { decider, a4c, site } = installation;
  const audience = site.vo(name);
  const { value } = await decider.settle({ kind: "login", action: "Issue", target: audience }, async (decision) => {
    const { facts, now } = decision;
    decision.note({ address: browser.address });
    const vo = await voFact(facts, name);
    if (!vo) throw notFound("VO", name);
    decision.voId = vo.id;
    const who = await a4c.authenticator.authenticate(facts, credentialOf(browser), {
      vo: vo.base ?? vo,
      audiences: [],
      now,
    });
    noteCaller(decision, who);
    await checkPermission(decision, "member", who, { vo });
    const token = await a4c.tokens.issueForSession(facts, who, audience, now);
    decision.note({ issued: token.id });
    return token;
  });
  return value;
}

export const signInHandlers: Handlers<"IssueSignInLink"> = {
  IssueSignInLink(context) {
    const { account, session } = context.caller;
    // Or a session could renew itself for ever.
    if (!account || session) throw new GuildhallError("permission-denied", "You are signed in already.");
    context.log.changes.push({ action: "added", kind: "sign-in link", name: account.username });
    return Promise.resolve(signInLink(context, account));
  },
};
