// A browser's sign-in. It keeps what the login showed, and trust and standing are judged anew at every request.
import { hash, randomBytes } from "node:crypto";
import type { Assertion, NameId } from "../saml/assertion.js";
import type { Db, Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import type { SecretBox } from "../store/secret-box.js";
import { table } from "../store/table.js";
import type { Signer } from "../wss/signature.js";

export type Login =
  | { readonly accountId: string; readonly generation: number; readonly contextClass?: string }
  | { readonly assertion: Assertion; readonly signer: Signer };

export interface Session {
  /** A hash of the cookie, so that the database holds nothing to sign in with. */
  readonly id: string;
  readonly login: Login;
  readonly started: number;
  readonly expires: number;
}

export interface SessionRow {
  id: string;
  /** Stands for the issuer and its NameID, by which that can end the session. */
  subject: string | null;
  sessionIndex: string | null;
  sealedLogin: Buffer;
  started: Date;
  expires: Date;
}

export const SESSIONS = table<SessionRow>("web_session", ["id"], {
  id: "text",
  subject: "text",
  sessionIndex: "text",
  sealedLogin: "bytea",
  started: "timestamptz",
  expires: "timestamptz",
});

const factName = (id: string): FactName => ["session", id];
const placeOf = ({ id, expires }: Pick<SessionRow, "id" | "expires">): string => `session ${id} ${expires.getTime()}`;

export const newSessionSecret = (): string => randomBytes(32).toString("base64url");
export const sessionIdOf = (secret: string): string => hash("sha256", secret);

export class Sessions {
  constructor(private readonly box: SecretBox) {}

  /** It touches no fact: no node can have asked for an id that is new, and each touch leaves a row for good. */
  async start(transaction: Transaction, { id, login, started, expires }: Session): Promise<void> {
    const assertion = "assertion" in login ? login.assertion : undefined;
    const stored = {
      ...login,
      assertion: assertion && { ...assertion, confirmations: [], attributes: [...assertion.attributes] },
    };
    const row = { id, started: new Date(started), expires: new Date(expires) };
    await transaction.db.insert(SESSIONS, {
      ...row,
      subject: assertion?.subject ? this.subjectOf(assertion.issuer, assertion.subject) : null,
      sessionIndex: assertion?.authentication?.sessionIndex ?? null,
      sealedLogin: this.box.seal(JSON.stringify(stored), placeOf(row)),
    });
  }

  find(facts: Facts, id: string): Promise<Session | undefined> {
    return facts.get(factName(id), async (db) => {
      const row = await db.findOneBy(SESSIONS, { id });
      if (!row) return undefined;
      const stored = JSON.parse(this.box.open(row.sealedLogin, placeOf(row))) as Login;
      const login =
        "assertion" in stored
          ? { ...stored, assertion: { ...stored.assertion, attributes: new Map(stored.assertion.attributes) } }
          : stored;
      return { id, login, started: row.started.getTime(), expires: row.expires.getTime() };
    });
  }

  async end(transaction: Transaction, id: string): Promise<void> {
    await transaction.db.delete(SESSIONS, { id });
    transaction.touch(factName(id));
  }

  /** With no `indexes`, all of that subject's. Returns how many it ended. */
  async endFor(transaction: Transaction, issuer: string, subject: NameId, indexes: readonly string[]): Promise<number> {
    const all = await transaction.db.findBy(SESSIONS, { subject: this.subjectOf(issuer, subject) });
    const named = all.filter(({ sessionIndex }) => indexes.length === 0 || indexes.includes(sessionIndex ?? ""));
    for (const { id } of named) await this.end(transaction, id);
    return named.length;
  }

  private subjectOf(issuer: string, { value }: NameId): string {
    return this.box.pseudonym("session subject", issuer, value);
  }
}

/** A session that has expired counts for nothing, whether or not a node has it cached. */
export async function forgetSessions(db: Db): Promise<void> {
  await db.query("DELETE FROM web_session WHERE expires < now()");
}
