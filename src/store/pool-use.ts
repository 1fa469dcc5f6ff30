import type { Pool } from "pg";
import type { Db } from "./database.js";

/** What lies under TypeORM, for a `db` that is in no transaction. */
export function poolOf(db: Db): Pool {
  return (db.dataSource.driver as unknown as { master: Pool }).master;
}

export function poolUse(db: Db): Record<"busy" | "idle" | "max" | "waiting", number> {
  const { totalCount, idleCount, waitingCount, options } = poolOf(db);
  return { busy: totalCount - idleCount, idle: idleCount, max: options.max, waiting: waitingCount };
}
