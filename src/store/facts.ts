// A fact is something cached that a decision rests on. Each has a version in the database, and the statement that
// commits a decision's audit record first checks that those versions still stand.
import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { EntityManager } from "typeorm";

/** Such as `["member", voId, issuer, id]`. */
export type FactName = readonly [kind: string, ...parts: string[]];

export interface FactVersion {
  /** A hash of the name, so that the table of versions holds no personal data. */
  readonly key: string;
  readonly version: number;
}

interface Entry extends FactVersion {
  readonly value: unknown;
}

const MAX_FACTS = 100_000;

/** The keys among $1 whose version is no longer the one in $2. A fact that never changed has version 0. */
export const STALE_FACTS = `
  SELECT replace(seen.key::text, '-', '') AS key FROM unnest($1::uuid[], $2::bigint[]) AS seen(key, version)
  WHERE seen.version <> coalesce((SELECT version FROM fact_version WHERE key = seen.key), 0)`;

function keyOf(name: FactName): string {
  return hash("sha256", JSON.stringify(name)).slice(0, 32);
}

export async function bumpVersions(db: EntityManager, names: readonly FactName[]): Promise<void> {
  if (names.length === 0) return;
  await db.query(
    `INSERT INTO fact_version SELECT key, 1 FROM unnest($1::uuid[]) AS key ORDER BY key
     ON CONFLICT (key) DO UPDATE SET version = fact_version.version + 1`,
    [[...new Set(names.map(keyOf))]],
  );
}

/** The facts that one decision has read. */
export class Facts {
  private readonly seen = new Map<string, Promise<Entry>>();
  readonly versions: FactVersion[] = [];

  constructor(
    private readonly db: EntityManager,
    private readonly cache: LRUCache<string, Promise<Entry>>,
  ) {}

  /** `load` must read nothing but what every change to it marks with `touch(name)`. */
  async get<T>(name: FactName, load: (db: EntityManager) => Promise<T>): Promise<T> {
    const id = JSON.stringify(name);
    const known = this.seen.get(id);
    if (known) return (await known).value as T;
    let pending = this.cache.get(id);
    if (!pending) this.cache.set(id, (pending = this.load(name, load)));
    this.seen.set(id, pending);
    try {
      const entry = await pending;
      this.versions.push(entry);
      return entry.value as T;
    } catch (error) {
      if (this.cache.peek(id) === pending) this.cache.delete(id);
      this.seen.delete(id);
      throw error;
    }
  }

  async findStale(db: EntityManager): Promise<FactVersion[]> {
    const rows = await db.query<{ key: string }[]>(STALE_FACTS, versionParameters(this.versions));
    return this.versions.filter(({ key }) => rows.some((row) => row.key === key));
  }

  /** Drops from the cache what turned out to be stale, unless another decision has loaded it again already. */
  async forget(stale: readonly FactVersion[]): Promise<void> {
    for (const [id, pending] of this.seen) {
      if (stale.includes(await pending) && this.cache.peek(id) === pending) this.cache.delete(id);
    }
  }

  private async load(name: FactName, load: (db: EntityManager) => Promise<unknown>): Promise<Entry> {
    const key = keyOf(name);
    // The version first: a change in between then makes the value look stale, and never the reverse.
    const [row] = await this.db.query<{ version: string }[]>("SELECT version FROM fact_version WHERE key = $1", [key]);
    return { key, version: Number(row?.version ?? 0), value: await load(this.db) };
  }
}

export function versionParameters(versions: readonly FactVersion[]): [string[], number[]] {
  return [versions.map(({ key }) => key), versions.map(({ version }) => version)];
}

export class FactCache {
  private readonly entries = new LRUCache<string, Promise<Entry>>({ max: MAX_FACTS });

  constructor(private readonly db: EntityManager) {}

  begin(): Facts {
    return new Facts(this.db, this.entries);
  }
}
