import type { Page, Paging } from "../contracts/operation.js";
import { DEFAULT_PAGE_SIZE } from "../contracts/operation.js";
import type { Db } from "../store/database.js";
import { badCursor, rowsOf, table, toPage } from "../store/table.js";
import type { PolicyNode } from "./node.js";

export interface PolicyKey extends PolicyNode {
  readonly voId: string;
  readonly name: string;
}

export interface VersionRow extends PolicyKey {
  readonly version: number;
  /** Null where the policy was detached. */
  readonly document: string | null;
  readonly resolved: string | null;
  /** Whose node it was then. A later provider of that name does not see this version. */
  readonly owner: string | null;
  readonly authorIssuer: string;
  readonly authorId: string;
  readonly time: Date;
  readonly comment: string | null;
}

export const POLICY_VERSIONS = table<VersionRow>(
  "policy_version",
  ["voId", "subject", "operation", "name", "version"],
  {
    voId: "uuid",
    subject: "text",
    operation: "text",
    name: "text",
    version: "integer",
    document: "text",
    resolved: "text",
    owner: "text",
    authorIssuer: "text",
    authorId: "text",
    time: "timestamptz",
    comment: "text",
  },
);

/** Numbers go on after a policy is detached, so that one never names two documents. */
export async function latestVersion(db: Db, { voId, subject, operation, name }: PolicyKey): Promise<number> {
  return (await db.maximum(POLICY_VERSIONS, "version", { voId, subject, operation, name })) ?? 0;
}

export function findVersion(
  db: Db,
  { voId, subject, operation, name }: PolicyKey,
  version: number,
): Promise<VersionRow | null> {
  return db.findOneBy(POLICY_VERSIONS, { voId, subject, operation, name, version });
}

/** The newest first. `owners` limits it to the versions that those providers wrote. */
export async function listVersions(
  db: Db,
  key: PolicyKey,
  owners: readonly string[] | undefined,
  paging: Paging,
): Promise<Page<VersionRow>> {
  const { limit = DEFAULT_PAGE_SIZE, after } = paging;
  if (after !== undefined && !/^\d{1,9}$/.test(after)) throw badCursor();
  const query = rowsOf(db, POLICY_VERSIONS, key.voId).andWhere(
    "(row.subject, row.operation, row.name) = (:subject, :operation, :name)",
    { ...key },
  );
  if (after) query.andWhere("row.version < :after", { after });
  if (owners) query.andWhere("row.owner = ANY(:owners)", { owners });
  return toPage(
    await query
      .orderBy("row.version", "DESC")
      .limit(limit + 1)
      .getMany(),
    limit,
    ({ version }) => String(version),
  );
}
