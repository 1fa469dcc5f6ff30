import type { Page, Paging } from "../contracts/operation.js";
import { GuildhallError } from "../errors.js";
import { foldOperation } from "../soap/operation.js";
import { type Db, INSTALLATION, type Transaction } from "../store/database.js";
import type { FactName, Facts } from "../store/facts.js";
import { pageOf, putRows, rowsOf, table } from "../store/table.js";
import { compilePolicy } from "./assertions.js";
import type { AttachedPolicy } from "./decide.js";
import { formatNode, type PolicyNode } from "./node.js";

export interface AttachmentRow extends PolicyNode {
  readonly voId: string;
  readonly name: string;
  readonly document: string;
}

export const ATTACHMENTS = table<AttachmentRow>("policy_attachment", ["voId", "subject", "operation", "name"], {
  voId: "uuid",
  subject: "text",
  operation: "text",
  name: "text",
  document: "text",
});

export const DEFAULT_POLICY_NAME = "main";
const MAX_POLICIES_AT_NODE = 8;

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
  const others = (await attachmentsAt(transaction.db, voId, subject)).filter(
    (row) =>
      foldOperation(row.operation) === foldOperation(operation) && (row.operation !== operation || row.name !== name),
  );
  if (others.length >= MAX_POLICIES_AT_NODE) {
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

export function policiesFact(facts: Facts, voId: string, subject: string): Promise<(AttachedPolicy & PolicyNode)[]> {
  return facts.get(factName(voId, subject), async (db) =>
    (await attachmentsAt(db, voId, subject)).map((row) => ({
      ...row,
      node: voId === INSTALLATION ? "the installation" : formatNode(row),
      compiled: compilePolicy(row.document),
    })),
  );
}
