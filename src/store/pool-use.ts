import type { Pool } from "pg";
import type { Db } from "./database.js";

export function poolUse(db: Db): Record<"busy" | "idle" | "max" | "waiting", number> {
  const { totalCount, idleCount, waitingCount, options } = (db.dataSource.driver as unknown as { master: Pool }).master;
  return { busy: totalCount - idleCount, idle: idleCount, max: options.max, waiting: waitingCount };
}
