// Records are chained per VO and writer. The chain covers a salted hash of the facts, so that personal data can be
// erased from a record without breaking it. Each chain's last link is signed: its checkpoint.
import { hash, type KeyObject, randomUUID, sign, verify } from "node:crypto";
import type { AuditRecord, Identity } from "../contracts/types.js";
import { printable } from "../xml/write.js";

export interface AuditEntry {
  readonly id: string;
  readonly voId: string;
  readonly time: number;
  readonly kind: AuditRecord["kind"];
  readonly action: string;
  readonly outcome: AuditRecord["outcome"];
  readonly code?: string;
  readonly actor?: Identity;
  readonly target?: string;
  readonly reason?: string;
  /** A JSON object. */
  readonly facts: string;
}

/** The column names are those of the table, so that rows go to and from SQL as they are. */
export interface AuditRow {
  vo_id: string;
  id: string;
  writer: string;
  sequence: number;
  time: string;
  kind: AuditRecord["kind"];
  action: string;
  outcome: AuditRecord["outcome"];
  code: string | null;
  actor_issuer: string | null;
  actor_id: string | null;
  target: string | null;
  reason: string | null;
  facts: string;
  salt: string;
  facts_hash: string;
  hash: string;
  /** Our signature on what is left of the facts, once a person has been erased from them. */
  erasure?: string | null;
}

type Hashed = Pick<AuditRow, "salt" | "actor_issuer" | "actor_id" | "target" | "reason" | "facts">;
type Erasable = Hashed & Pick<AuditRow, "id" | "facts_hash" | "erasure">;

export interface ChainHead {
  readonly vo_id: string;
  readonly writer: string;
  readonly sequence: number;
  readonly hash: string;
}

export interface Checkpoint extends ChainHead {
  readonly signature: string;
}

/** Each value comes after its length, which tells them apart as JSON would and copies less. */
function digest(values: readonly (string | number | null)[]): string {
  let text = "";
  for (const value of values) text += typeof value === "string" ? `${value.length}:${value}` : `${value};`;
  return hash("sha256", text, "base64");
}

function factsHash(row: Hashed): string {
  return digest([row.salt, row.actor_issuer, row.actor_id, row.target, row.reason, row.facts]);
}

function erasureBytes(row: Erasable): Buffer {
  return Buffer.from(JSON.stringify({ erased: row.id, from: row.facts_hash, to: factsHash(row) }));
}

export function erasureOf(row: Erasable, key: KeyObject): string {
  return sign(null, erasureBytes(row), key).toString("base64");
}

/** Whether the facts are those that were chained, or what we left of them. */
export function hasTrueFacts(row: Erasable, key: KeyObject): boolean {
  if (!row.erasure) return row.facts_hash === factsHash(row);
  return verify(null, erasureBytes(row), key, Buffer.from(row.erasure, "base64"));
}

export function linkHash(previous: string, row: Omit<AuditRow, "hash">): string {
  const { vo_id, writer, sequence, id, time, kind, action, outcome, code, facts_hash } = row;
  return digest([previous, vo_id, writer, sequence, id, time, kind, action, outcome, code, facts_hash]);
}

export function emptyChain(voId: string, writer: string): ChainHead {
  return { vo_id: voId, writer, sequence: 0, hash: "" };
}

// One character that PostgreSQL cannot store would fail a whole batch.
const storable = (text: string | undefined): string | null => (text === undefined ? null : printable(text));

let lastTime = { ms: NaN, text: "" };

/** The records of a batch share a few milliseconds. */
function timeText(ms: number): string {
  if (ms !== lastTime.ms) lastTime = { ms, text: new Date(ms).toISOString() };
  return lastTime.text;
}

export function link(head: ChainHead, entry: AuditEntry): AuditRow {
  const row: AuditRow = {
    vo_id: head.vo_id,
    id: entry.id,
    writer: head.writer,
    sequence: head.sequence + 1,
    time: timeText(entry.time),
    kind: entry.kind,
    action: printable(entry.action),
    outcome: entry.outcome,
    code: entry.code ?? null,
    actor_issuer: storable(entry.actor?.issuer),
    actor_id: storable(entry.actor?.id),
    target: storable(entry.target),
    reason: storable(entry.reason),
    // JSON holds no control character and no half of a pair, so these two are all that XML could not carry.
    facts: entry.facts.replaceAll("\ufffe", "\ufffd").replaceAll("\uffff", "\ufffd"),
    salt: randomUUID(),
    facts_hash: "",
    hash: "",
  };
  row.facts_hash = factsHash(row);
  row.hash = linkHash(head.hash, row);
  return row;
}

function checkpointBytes({ vo_id, writer, sequence, hash }: ChainHead): Buffer {
  return Buffer.from(JSON.stringify([vo_id, writer, sequence, hash]));
}

export function checkpointOf(head: ChainHead, key: KeyObject): Checkpoint {
  const { vo_id, writer, sequence, hash } = head;
  return { vo_id, writer, sequence, hash, signature: sign(null, checkpointBytes(head), key).toString("base64") };
}

export function isSigned(checkpoint: Checkpoint, key: KeyObject): boolean {
  return verify(null, checkpointBytes(checkpoint), key, Buffer.from(checkpoint.signature, "base64"));
}
