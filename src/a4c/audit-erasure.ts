// Erasure rewrites what a record says of a person and gives it a new salt, so that the old hash betrays nothing. The
// chain keeps that old hash, and our signature ties the new text to it.
import { type KeyObject, randomUUID } from "node:crypto";
import type { Identity } from "../contracts/types.js";
import type { Db } from "../store/database.js";
import { dnId } from "../x509/dn.js";
import { type AuditRow, erasureOf, hasTrueFacts } from "./audit-chain.js";
import type { StoredAuditRow } from "./audit-search.js";

export const ERASED = "(erased)";
const ROWS_PER_READ = 200;

/** Changes whose name is no person's, whatever someone is called. */
const THINGS = [
  "VO",
  "role",
  "group",
  "entitlement",
  "service",
  "policy",
  "issuer",
  "metadata",
  "key",
  "invitation",
  "offer",
  "figures",
];

type Personal = Pick<AuditRow, "actor_issuer" | "actor_id" | "target" | "reason" | "facts">;

const escaped = (text: string): string => JSON.stringify(text).slice(1, -1);

/** An id as it stands in text, in JSON, and in JSON within JSON. */
const spellings = (id: string): string[] => [...new Set([id, escaped(id), escaped(escaped(id))])];

class Redactor {
  private readonly ids: string[];
  private readonly inText: RegExp | undefined;

  constructor(
    private readonly identities: readonly Identity[],
    byOperator: boolean,
  ) {
    this.ids = identities.map(({ id }) => id);
    // An id such as "search" is a word too. Those are erased only where a record names a person.
    const patterns = this.ids
      // A manager could list any text as an id, to have it struck from others' records.
      .filter((id) => (byOperator ? /.[@=:]./.test(id) : /^[^\s"@]+@[^\s"@]+$/.test(id) || dnId(id) === id))
      .flatMap(spellings)
      .map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    this.inText =
      patterns.length > 0 ? new RegExp(`(?<![\\w.@-])(?:${patterns.join("|")})(?![\\w@-]|\\.\\w)`, "g") : undefined;
  }

  record(row: Personal & Pick<AuditRow, "kind">): Personal {
    const { actor_issuer, actor_id, kind, target, reason } = row;
    const facts = this.value(JSON.parse(row.facts)) as { changes?: unknown };
    if (this.isThem({ id: actor_id, issuer: actor_issuer })) {
      // The rest is their address, their token and their attributes.
      const kept = JSON.stringify({ erased: true, changes: facts.changes });
      return { actor_issuer: null, actor_id: null, target: kind === "call" ? target : null, reason: null, facts: kept };
    }
    return {
      actor_issuer,
      actor_id,
      target: target && kind !== "call" && this.ids.includes(target) ? ERASED : target,
      reason: reason && (this.ids.some((id) => reason.includes(JSON.stringify(id))) ? ERASED : this.text(reason)),
      facts: JSON.stringify(facts),
    };
  }

  private isThem(other: Record<string, unknown>): boolean {
    return this.identities.some(({ id, issuer }) => other.id === id && other.issuer === issuer);
  }

  private text(text: string): string {
    return this.inText ? text.replace(this.inText, ERASED) : text;
  }

  private value(value: unknown): unknown {
    if (typeof value === "string") return this.text(value);
    if (Array.isArray(value)) return value.map((each) => this.value(each));
    if (value === null || typeof value !== "object") return value;
    const fields = value as Record<string, unknown>;
    if (this.isThem(fields)) return { id: ERASED, issuer: ERASED };
    const isTheirChange =
      "action" in fields && !THINGS.includes(fields.kind as string) && this.ids.includes(fields.name as string);
    if (isTheirChange) return { action: fields.action, kind: fields.kind, name: ERASED };
    return Object.fromEntries(Object.entries(fields).map(([key, each]) => [key, this.value(each)]));
  }
}

/** Returns how many records it changed. */
export async function eraseFromAudit(
  db: Db,
  key: KeyObject,
  voId: string,
  identities: readonly Identity[],
  byOperator: boolean,
): Promise<number> {
  const redactor = new Redactor(identities, byOperator);
  const needles = identities.flatMap(({ id }) => spellings(id));
  let count = 0;
  for (let after: string | undefined = "0"; after !== undefined;) {
    const rows: StoredAuditRow[] = await db.query(
      `SELECT * FROM audit_record WHERE vo_id = $1 AND position > $2 AND EXISTS (
         SELECT FROM unnest($3::text[]) AS needle WHERE strpos(concat_ws(' ', actor_id, target, reason, facts), needle) > 0)
       ORDER BY position LIMIT ${ROWS_PER_READ}`,
      [voId, after, needles],
    );
    const changed = rows.flatMap((row) => {
      const redacted = redactor.record(row);
      if (Object.entries(redacted).every(([column, value]) => row[column as keyof Personal] === value)) return [];
      const next = { id: row.id, facts_hash: row.facts_hash, ...redacted, salt: randomUUID() };
      // Signing a record that was tampered with would hide that.
      return [{ ...next, erasure: hasTrueFacts(row, key) ? erasureOf(next, key) : null }];
    });
    await db.query(
      `UPDATE audit_record AS old SET (actor_issuer, actor_id, target, reason, facts, salt, erasure) =
         (new.actor_issuer, new.actor_id, new.target, new.reason, new.facts, new.salt, new.erasure)
       FROM json_populate_recordset(NULL::audit_record, $1) AS new WHERE old.id = new.id`,
      [JSON.stringify(changed)],
    );
    count += changed.length;
    after = rows.at(-1)?.position;
  }
  return count;
}
