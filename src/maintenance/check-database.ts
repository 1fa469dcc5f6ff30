import { TLSSocket } from "node:tls";
import type pg from "pg";
import { SIGNING_KEYS } from "../a4c/keys.js";
import { messageOf, SetupError } from "../errors.js";
import { findExpiries } from "../manager/expiries.js";
import { isLoopback } from "../net/endpoint-rule.js";
import { SERVICES } from "../registry/services.js";
import type { Settings } from "../settings/definitions.js";
import { appliedMigrations, clientOf, compareMigrations } from "../store/catalogue.js";
import { WATCH_CONNECTIONS } from "../store/connections.js";
import { DATABASE_CONNECTIONS, type Db } from "../store/database.js";
import { jobBacklog } from "../store/job-backlog.js";
import { JOB_CONNECTIONS } from "../store/jobs.js";
import type { SecretBox } from "../store/secret-box.js";
import { inSession } from "../store/session.js";
import { compareClock, failure, type Finding, judgeExpiries, ok, warning } from "./finding.js";
import { auditKeyOf, boxOf, hasEmbedded, keyFileOf, withDatabase } from "./reach.js";

const OLDEST_VERSION = 15;
const CONNECTIONS_PER_PROCESS = DATABASE_CONNECTIONS + JOB_CONNECTIONS + WATCH_CONNECTIONS;
const OVERDUE_SECONDS = 300;

export interface DatabaseState {
  readonly version: number;
  readonly fsync: string;
  readonly fullPageWrites: string;
  readonly commit: string;
  readonly encoding: string;
  readonly standby: boolean;
  /** Standbys that follow this server, and whether a commit waits for any. */
  readonly followers: number;
  readonly synchronous: boolean;
  /** The connections that are not in use by others than Guildhall. */
  readonly room: number;
  readonly link: "local" | "plain" | "unverified" | "verified";
}

const STATE = `
  SELECT current_setting('server_version_num')::integer / 10000 AS version, current_setting('fsync') AS fsync,
    current_setting('full_page_writes') AS "fullPageWrites", current_setting('synchronous_commit') AS commit,
    current_setting('server_encoding') AS encoding, pg_is_in_recovery() AS standby,
    (SELECT count(*)::integer FROM pg_stat_replication) AS followers,
    current_setting('synchronous_standby_names') <> '' AND current_setting('synchronous_commit') <> 'local' AS synchronous,
    current_setting('max_connections')::integer - current_setting('superuser_reserved_connections')::integer - (
      SELECT count(*)::integer FROM pg_stat_activity
      WHERE datname IS NOT NULL AND NOT starts_with(application_name, 'guildhall')) AS room,
    clock_timestamp() AS now`;

function linkOf({ host, connection: { stream } }: pg.Client): DatabaseState["link"] {
  if (host.startsWith("/") || isLoopback(host)) return "local";
  if (!(stream instanceof TLSSocket)) return "plain";
  return stream.authorized ? "verified" : "unverified";
}

export function judgeDatabase(state: DatabaseState, workers: number): Finding[] {
  const { version, fsync, commit, encoding, room, link } = state;
  const needed = CONNECTIONS_PER_PROCESS * (workers === 1 ? 1 : workers + 1);
  const verify = "Add sslmode=verify-full to --database-url, and sslrootcert=FILE for an authority of your own.";
  const rules: [applies: boolean, typeof failure, message: string, advice: string][] = [
    [version < OLDEST_VERSION, failure, `This is PostgreSQL ${version}.`, `Upgrade to ${OLDEST_VERSION} or later.`],
    [fsync === "off", failure, "fsync is off, so audit records are not durable.", "Set fsync = on."],
    [commit === "off", failure, "synchronous_commit is off, so a commit can be lost.", "Set synchronous_commit = on."],
    [
      state.fullPageWrites === "off",
      warning,
      "full_page_writes is off, so a crash can corrupt data.",
      "Set it on, unless the file system never writes part of a page.",
    ],
    [encoding !== "UTF8", failure, `The encoding is ${encoding}.`, "Create the database with ENCODING 'UTF8'."],
    [state.standby, failure, "This is a standby, which takes no writes.", "Name the primary, or promote this one."],
    [
      state.followers > 0 && !state.synchronous,
      warning,
      "No commit waits for a standby, so a failover can lose revocations and audit records.",
      "Set synchronous_standby_names, with synchronous_commit = on.",
    ],
    [link === "plain", failure, "The connection crosses the network without TLS.", verify],
    [link === "unverified", warning, "The database's certificate is not checked.", verify],
    [
      room < needed,
      warning,
      `This node may open ${needed} connections, and there is room for ${room} for all nodes together.`,
      "Raise max_connections, lower --workers, or connect through PgBouncer.",
    ],
  ];
  const found = rules.flatMap(([applies, as, message, advice]) => (applies ? as("database", message, advice) : []));
  const fine = `PostgreSQL ${version} commits durably, and has room for ${room} connections. This node opens up to ${needed}.`;
  return found.length > 0 ? found : [ok("database", fine)];
}

async function* checkContents(db: Db, settings: Settings, days: number): AsyncGenerator<Finding, void, void> {
  const applied = await appliedMigrations(db);
  const { pending, newer } = compareMigrations(applied);
  if (newer[0]) return yield failure("database", `A newer Guildhall wrote it (${newer[0]}).`, "Upgrade this node.");
  if (applied.length === 0)
    return yield warning("database", "No server has used it yet.", "Check its name. A first start sets it up.");
  yield pending.length > 0
    ? warning(
        "database",
        `Migrations are pending (${pending.join(", ")}), so the stored certificates are not checked.`,
        "Run guildhall backup. The next start applies them.",
      )
    : ok("database", "Its schema is that of this release.");

  let box: SecretBox;
  try {
    box = boxOf(settings);
    await auditKeyOf(db, box);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    return yield failure("secret key", error.message, "Fetch the key from another node, or from where you keep it.");
  }
  yield ok("secret key", `${keyFileOf(settings)} opens the stored keys.`);
  if (pending.length > 0) return;
  yield* judgeExpiries("the database", await findExpiries(db, box), days);
  for (const { queue, waiting, overdueSeconds } of await jobBacklog(db)) {
    if (overdueSeconds < OVERDUE_SECONDS) continue;
    const message = `${waiting} ${queue} jobs wait, one for ${Math.round(overdueSeconds / 60)} minutes past its time.`;
    yield warning("database", message, "Check that a node is running and, for mail, that it has --smtp-url.");
  }
}

export async function checkDatabase(settings: Settings, days: number): Promise<Finding[]> {
  const { data, databaseUrl, workers, clockSkew } = settings;
  if (!databaseUrl && !(data && hasEmbedded(data))) {
    const advice = "If the server has a database of its own, give --database-url. If not, its first start makes one.";
    return [warning("database", "There is no database to check.", advice)];
  }
  const found: Finding[] = [];
  const examine = async (db: Db): Promise<void> => {
    const asked = Date.now();
    const [state] = await db.query<[Omit<DatabaseState, "link"> & { now: Date }]>(STATE);
    found.push(compareClock("the database's", state.now.getTime(), asked, clockSkew));
    found.push(...judgeDatabase({ ...state, link: linkOf(await clientOf(db)) }, workers));
    for await (const finding of checkContents(db, settings, days)) found.push(finding);
  };
  try {
    await withDatabase(settings, (url) => inSession(url, [SIGNING_KEYS, SERVICES], "snapshot", examine));
  } catch (error) {
    found.push(failure("database", messageOf(error), "Check that PostgreSQL runs and lets this user in. See its log."));
  }
  return found;
}
