// A login that admitted a device. Accounting names it by its id, and for a moment its ticket stands for its token.
import { hash } from "node:crypto";
import type { Db } from "../store/database.js";
import { table } from "../store/table.js";

export interface NetworkLoginRow {
  voId: string;
  id: string;
  server: string;
  memberIssuer: string;
  memberId: string;
  /** As the Access-Accept gave it. */
  userName: string;
  router: string;
  device: string;
  time: Date;
  /** When the access router is to end the session, or authenticate it again. */
  expires: Date;
  ticketHash: string | null;
  sealedGrant: Buffer | null;
}

export const NETWORK_LOGINS = table<NetworkLoginRow>("network_login", ["voId", "id"], {
  voId: "uuid",
  id: "text",
  server: "text",
  memberIssuer: "text",
  memberId: "text",
  userName: "text",
  router: "text",
  device: "text",
  time: "timestamptz",
  expires: "timestamptz",
  ticketHash: "text",
  sealedGrant: "bytea",
});

/** Long enough for a device to get an address. */
export const TICKET_MS = 120_000;

export const hashOfTicket = (ticket: string): string => hash("sha256", ticket);

/** A login outlasts its session by a week, for a router that was cut off and reports late. */
export async function forgetNetworkLogins(db: Db): Promise<void> {
  await db.query("DELETE FROM network_login WHERE expires < now() - interval '7 days'");
  await db.query(
    "UPDATE network_login SET (ticket_hash, sealed_grant) = (NULL, NULL) WHERE ticket_hash IS NOT NULL AND time < $1",
    [new Date(Date.now() - 2 * TICKET_MS)],
  );
}
