import type { Db } from "./database.js";

export interface Backlog {
  readonly queue: string;
  readonly waiting: number;
  readonly overdueSeconds: number;
}

/** It reads pg-boss's tables, whose own count does not say how late a job is. */
export function jobBacklog(db: Db): Promise<Backlog[]> {
  return db.query(
    `SELECT queue.name AS queue, count(job.id)::float8 AS waiting,
       greatest(0, extract(epoch FROM now() - min(start_after) FILTER (WHERE state < 'active')))::float8 AS "overdueSeconds"
     FROM jobs.queue LEFT JOIN jobs.job ON job.name = queue.name AND state <= 'active'
     WHERE NOT starts_with(queue.name, '__pgboss') GROUP BY queue.name ORDER BY queue.name`,
  );
}
