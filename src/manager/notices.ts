// Tells members, once for each date, that their standing is about to end or has ended.
import { DAY_MS } from "../registry/standing.js";
import type { Installation } from "./context.js";
import { lockNameOf } from "./decision.js";
import { type Letter, queueMail } from "./mail.js";

interface Notice {
  readonly kind: "expiring" | "expired" | "new-policy" | "lapsing";
  readonly email: string;
  readonly due: Date;
  readonly grace: number;
}

const DEFAULT_WARNING_DAYS = 30;
/** For each VO and round, so that a large VO's notices leave room in the queue for others' mail. */
const BATCH_SIZE = 200;
const DAY = "interval '24 hours'";
const WARNING = `coalesce(v.warning_days, ${DEFAULT_WARNING_DAYS}) * ${DAY}`;

const UNSENT = `
  SELECT m.vo_id, v.name, m.id, m.issuer, m.email, n.kind, n.due, coalesce(v.grace_days, 0) AS grace
  FROM vo v
  LEFT JOIN LATERAL (SELECT version, due FROM usage_policy WHERE vo_id = v.id ORDER BY version DESC LIMIT 1) p ON true
  JOIN member m ON m.vo_id = v.id AND (m.expires < now() + ${WARNING} OR p.version IS NOT NULL)
  CROSS JOIN LATERAL (VALUES
    ('expiring', m.expires, m.expires > now() AND m.expires < now() + ${WARNING}),
    ('expired', m.expires, m.expires <= now()),
    ('new-policy', p.due, coalesce(m.accepted_version, 0) < p.version),
    ('lapsing', m.accepted_at + v.acceptance_days * ${DAY},
      m.accepted_version = p.version AND m.accepted_at + v.acceptance_days * ${DAY} < now() + ${WARNING})
  ) AS n(kind, due, applies)
  WHERE n.applies AND m.email IS NOT NULL AND m.suspended IS NULL AND m.linked_to IS NULL
    -- Those who left long ago, and come in with an import, are left in peace.
    AND (m.expires IS NULL OR m.expires > now() - (coalesce(v.grace_days, 0) + 7) * ${DAY})
    AND NOT EXISTS (SELECT FROM notice s WHERE (s.vo_id, s.id, s.issuer, s.kind, s.due) = (m.vo_id, m.id, m.issuer, n.kind, n.due))`;

const CLAIM = `
  WITH batch AS (${UNSENT} AND v.id = $1 LIMIT ${BATCH_SIZE}),
  noted AS (
    INSERT INTO notice SELECT vo_id, id, issuer, kind, due FROM batch
    ON CONFLICT (vo_id, id, issuer, kind) DO UPDATE SET due = excluded.due
  )
  SELECT kind, email, due, grace FROM batch`;

function letterOf(server: string, vo: string, { kind, email: to, due, grace }: Notice): Letter {
  const where = `--vo ${vo} --server ${server}`;
  const end = new Date(due.getTime() + grace * DAY_MS).toUTCString();
  if (kind === "expiring" || kind === "expired") {
    const verb = kind === "expired" ? "has expired" : "expires soon";
    const text = `Your membership of ${vo} ${verb}: ${due.toUTCString()}.\nWithout a renewal, you have no access after ${end}.`;
    return {
      to,
      subject: `Your membership of ${vo} ${verb}`,
      text: `${text}\n\nTo ask for one:\n\n  guildhall membership apply ${where}\n`,
    };
  }
  return {
    to,
    subject: `Please accept the usage policy of ${vo}${kind === "lapsing" ? " again" : ""}`,
    text: `To have access after ${due.toUTCString()}, accept the usage policy of ${vo}. To read it:\n\n  guildhall usage-policy show ${where}\n`,
  };
}

export async function sendNotices(installation: Installation): Promise<void> {
  const { database, decider, site, mailer } = installation;
  if (!mailer) return;
  const vos = await database.management.query<{ vo_id: string; name: string }[]>(
    `SELECT DISTINCT vo_id, name FROM (${UNSENT}) AS unsent`,
  );
  for (const { vo_id: voId, name } of vos) {
    await decider.settle({ kind: "change", action: "SendNotices", target: name }, (decision) => {
      decision.voId = voId;
      return decider.change(decision, lockNameOf(name), async (transaction) => {
        const notices = await transaction.db.query<Notice[]>(CLAIM, [voId]);
        await queueMail(
          { ...installation, transaction, vo: { id: voId } },
          notices.map((notice) => letterOf(site.url, name, notice)),
        );
        decision.note({ notices: notices.length });
      });
    });
  }
}
