import type { Page, Paging } from "../contracts/operation.js";
import { GuildhallError } from "../errors.js";
import { foldOperation } from "../soap/operation.js";
import { type Db, INSTALLATION, type Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";
import { compilePolicy } from "./compile.js";
import { attached, type AttachedPolicy } from "./decide.js";
import type { PolicyKey } from "./history.js";
import { formatNode, isStore, type PolicyNode } from "./node.js";

export interface AttachmentRow extends PolicyKey {
  readonly version: number;
  readonly document: string;
  /** With its references in line. */
  readonly resolved: string;
}

export type NodePolicy = AttachedPolicy & PolicyNode;

export const ATTACHMENTS = table<AttachmentRow>("policy_attachment", ["voId", "subject", "operation", "name"], {
  voId: "uuid",
  subject: "text",
  operation: "text",
  name: "text",
  version: "integer",
  document: "text",
  resolved: "text",
});

export const DEFAULT_POLICY_NAME = "main";
export const INSTALLATION_NODE = "the installation";
const MAX_POLICIES_AT_NODE = 8;
/** A subject's policies are compiled together. */
export const MAX_SUBJECT_LENGTH = 2 ** 19;

const factName = (voId: string, subject: string): FactName => ["policies", voId, subject];
const ORDER = { subject: "ASC", operation: "ASC", name: "ASC" } as const;

export function allAttachments(db: Db, voId: string): Promise<AttachmentRow[]> {
  return db.find(ATTACHMENTS, { where: { voId }, order: ORDER });
}

export function attachmentsAt(db: Db, voId: string, subject: string): Promise<AttachmentRow[]> {
  return db.find(ATTACHMENTS, { where: { voId, subject }, order: ORDER });
}

export function listAttachments(
  db: Db,
  voId: string,
  filter: { at?: PolicyNode; subjects?: readonly string[] },
  paging: Paging,
): Promise<Page<AttachmentRow>> {
  const { at, subjects } = filter;
  const query = rowsOf(db, ATTACHMENTS, voId);
  if (subjects) query.andWhere("row.subject = ANY(:subjects)", { subjects });
  if (at) query.andWhere("row.subject = :subject AND :operation IN ('', row.operation)", { ...at });
  return pageOf(query, ["subject", "operation", "name"], paging);
}

export async function attach(transaction: Transaction, attachment: AttachmentRow): Promise<void> {
  const { voId, subject, operation, name } = attachment;
  const rest = (await attachmentsAt(transaction.db, voId, subject)).filter(
    (row) => row.operation !== operation || row.name !== name,
  );
  if ([...rest, attachment].reduce((sum, { resolved }) => sum + resolved.length, 0) > MAX_SUBJECT_LENGTH) {
    const where = formatNode({ subject, operation: "" });
    throw new GuildhallError(
      "limit-exceeded",
      `The policies at and under ${where} have at most ${MAX_SUBJECT_LENGTH} characters together.`,
      { field: "at" },
    );
  }
  const others = rest.filter((row) => foldOperation(row.operation) === foldOperation(operation));
  if (!isStore(attachment) && others.length >= MAX_POLICIES_AT_NODE) {
    throw new GuildhallError("limit-exceeded", `A node has at most ${MAX_POLICIES_AT_NODE} policies.`, { field: "at" });
  }
  await putRows(transaction.db, ATTACHMENTS, [attachment]);
  transaction.touch(factName(voId, subject));
}

export async function detach(
  transaction: Transaction,
  { voId, subject, operation, name }: AttachmentRow,
): Promise<void> {
  await transaction.db.delete(ATTACHMENTS, { voId, subject, operation, name });
  transaction.touch(factName(voId, subject));
}

export function nodePolicy({
  voId,
  subject,
  operation,
  name,
  version,
  resolved,
}: Omit<AttachmentRow, "document">): NodePolicy {
  const node = voId === INSTALLATION ? INSTALLATION_NODE : formatNode({ subject, operation });
  const place = [voId, subject, foldOperation(operation)].join(" ");
  return {
    subject,
    operation,
    ...attached({ node, name, version, place, document: resolved }, compilePolicy(resolved)),
  };
}

export function policiesFact(facts: Facts, voId: string, subject: string): Promise<NodePolicy[]> {
  return facts.get(factName(voId, subject), async (db) => (await attachmentsAt(db, voId, subject)).map(nodePolicy));
}
