// Turns what a change did into jobs: at most one for each subscription and topic, however much it did.
import { randomUUID } from "node:crypto";
import type { Change } from "../contracts/operation.js";
import type { Topic } from "../contracts/subscriptions.js";
import { formatNode } from "../policy/node.js";
import type { Db, Transaction } from "../store/database.js";
import type { Queue } from "../store/jobs.js";
import { rowsWhere } from "../store/table.js";
import type { Installation } from "./context.js";
import { attachmentName } from "./policy-store.js";
import { SUBSCRIPTIONS } from "./subscriptions.js";

export interface Notice {
  readonly voId: string;
  readonly vo: string;
  readonly subscription: string;
  /** The same at every try, so that a consumer can tell a repeat. */
  readonly messageId: string;
  readonly sequence: number;
  readonly time: number;
  readonly topic: Topic;
  readonly changes: Change[];
  readonly omitted: number;
}

export const NOTIFICATIONS: Queue<Notice> = { name: "notification", ownerOf: ({ voId }) => voId };

const TOPIC_OF_KIND = new Map<string, Topic>([
  ["member", "membership"],
  ["grant", "membership"],
  ["delegation", "membership"],
  ["group", "membership"],
  ["role", "membership"],
  ["ban", "membership"],
  ["personal data", "membership"],
  ["operative VO", "membership"],
  ["policy", "policy"],
  ["violation", "violation"],
]);
const MAX_CHANGES = 500;

/** Whose each policy is, by its name in a change. The history knows this even of a service that is gone. */
async function policyOwners(db: Db, voId: string): Promise<Map<string, string | null>> {
  const rows = await db.query<{ subject: string; operation: string; name: string; owner: string | null }[]>(
    `SELECT DISTINCT ON (subject, operation, name) subject, operation, name, owner FROM policy_version
     WHERE vo_id = $1 ORDER BY subject, operation, name, version DESC`,
    [voId],
  );
  return new Map(rows.map((row) => [attachmentName(formatNode(row), row.name), row.owner]));
}

/** Call it in the transaction of the change, under the VO's lock, and not for a dry run. `violator` hears of violations too. */
export async function publishChanges(
  { jobs }: Pick<Installation, "jobs">,
  transaction: Transaction,
  vo: { readonly id: string; readonly name: string },
  all: readonly Change[],
  violator?: string | null,
): Promise<void> {
  const { db } = transaction;
  const on = (topic: Topic): Change[] => all.filter(({ kind }) => TOPIC_OF_KIND.get(kind) === topic);
  const byTopic = { membership: on("membership"), policy: on("policy"), violation: on("violation") };
  if (Object.values(byTopic).every(({ length }) => length === 0)) return;
  const time = Date.now();
  const subscriptions = await rowsWhere(db, SUBSCRIPTIONS, "vo_id = $1 AND expires > $2", [vo.id, new Date(time)]);
  const needsOwners = byTopic.policy.length > 0 && subscriptions.some(({ provider }) => provider !== null);
  const owners = needsOwners ? await policyOwners(db, vo.id) : undefined;
  const notices: Notice[] = [];
  for (const { id, provider, topics, sequence: last } of subscriptions) {
    let sequence = last;
    for (const topic of topics) {
      const visible =
        provider === null
          ? byTopic[topic]
          : byTopic[topic].filter(
              ({ kind, name }) =>
                provider === (kind === "policy" ? owners?.get(name) : kind === "violation" && violator),
            );
      if (visible.length === 0) continue;
      // A member's details are personal data, which neither the queue nor a consumer should keep.
      const changes = visible
        .slice(0, MAX_CHANGES)
        .map((change) => (topic === "membership" ? { ...change, detail: undefined } : change));
      const to = { voId: vo.id, vo: vo.name, subscription: id, messageId: randomUUID() };
      notices.push({ ...to, sequence: ++sequence, time, topic, changes, omitted: visible.length - changes.length });
    }
    if (sequence > last) await db.update(SUBSCRIPTIONS, { voId: vo.id, id }, { sequence });
  }
  await jobs.add(transaction, NOTIFICATIONS, notices);
}
