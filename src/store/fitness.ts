// Whether a PostgreSQL can keep the promises. After a failover the same address leads to another server.
import type { ClientBase } from "pg";
import { SetupError } from "../errors.js";

const OLDEST_VERSION = 15;

const SETTINGS = [
  "server_version_num",
  "server_encoding",
  "transaction_read_only",
  "fsync",
  "synchronous_commit",
  "synchronous_standby_names",
  "client_min_messages",
] as const;

type Found = Record<(typeof SETTINGS)[number], string> & { standby: boolean };

const ASK = `SELECT pg_is_in_recovery() AS standby, ${SETTINGS.map((name) => `current_setting('${name}') AS ${name}`).join()}`;

function objectionTo(found: Found): string | undefined {
  const version = Math.floor(Number(found.server_version_num) / 10_000);
  if (version < OLDEST_VERSION) return `This is PostgreSQL ${version}. Guildhall needs ${OLDEST_VERSION} or later.`;
  if (found.standby) return "This PostgreSQL is a read-only standby. Point --database-url at the primary.";
  if (found.transaction_read_only === "on") return "The database is read-only. Turn off default_transaction_read_only.";
  if (found.server_encoding !== "UTF8") return "The database must be created with ENCODING 'UTF8'.";
  if (found.fsync === "off" || found.synchronous_commit === "off") {
    return "Audit records must be durable. Turn on PostgreSQL's fsync and synchronous_commit.";
  }
  if (found.synchronous_standby_names === "") return undefined;
  if (found.synchronous_commit === "local") {
    return "Commits would not wait for the synchronous standby. Set PostgreSQL's synchronous_commit to on.";
  }
  if (found.client_min_messages === "error") {
    return "PostgreSQL would not tell of a commit that its standby lacks. Set client_min_messages to warning.";
  }
  return undefined;
}

/** Throws a SetupError if the server is unfit. */
export async function requireFit(client: ClientBase): Promise<void> {
  const [found] = (await client.query<Found>(ASK)).rows as [Found];
  const objection = objectionTo(found);
  if (objection) throw new SetupError(objection);
}
