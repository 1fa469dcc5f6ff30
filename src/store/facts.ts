// A fact is something cached that a decision rests on. Each has a version in the database, and the statement that
// commits a decision's audit record first checks that those versions still stand.
import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import type { EntityManager } from "typeorm";
import { atMost } from "../limits.js";

/** Such as `["member", voId, issuer, id]`. */
export type FactName = readonly [kind: string, ...parts: string[]];

export interface FactVersion {
  /** A hash of the name, so that the table of versions holds no personal data. */
  readonly key: string;
  readonly version: number;
}

type Load<T> = (db: EntityManager) => Promise<T>;

const MAX_FACTS = 100_000;
const LOADING = -1;

function keyOf(name: FactName): string {
  return hash("sha256", JSON.stringify(name)).slice(0, 32);
}

/** Statements that hold hashes and numbers only need no parameters, and so can share a round trip with others. */
export function bumpStatement(names: readonly FactName[]): string {
  return `SELECT bump_versions('{${[...new Set(names.map(keyOf))].join()}}')`;
}

/** The arguments of the function `stale_facts`, as array literals. */
export function versionParameters(versions: readonly FactVersion[]): [string, string] {
  return [`{${versions.map(({ key }) => key).join()}}`, `{${versions.map(({ version }) => version).join()}}`];
}

/** Give its rows to `staleAmong`. */
export function staleStatement(versions: readonly FactVersion[]): string {
  return `SELECT key FROM stale_facts('${versionParameters(versions).join("', '")}')`;
}

export function staleAmong(versions: readonly FactVersion[], rows: readonly { key: string }[]): FactVersion[] {
  return versions.filter(({ key }) => rows.some((row) => row.key === key));
}

/** What was decided on these facts must be decided again. */
export class StaleFacts extends Error {
  constructor(
    readonly stale: readonly FactVersion[],
    /** Where the counters that have no room stand. */
    readonly full: ReadonlyMap<string, number> = new Map(),
  ) {
    super("Facts changed");
  }
}

/** A place in the tree of names. Walking that costs less than joining a name's parts into one string. */
interface Slot {
  readonly parent: Slot | undefined;
  readonly part: string;
  below: Map<string, Slot> | undefined;
  fact: Fact | undefined;
}

class Fact implements FactVersion {
  readonly key: string;
  version = LOADING;
  readonly value: Promise<unknown>;

  constructor(
    readonly slot: Slot,
    name: FactName,
    db: EntityManager,
    load: Load<unknown>,
  ) {
    this.key = keyOf(name);
    this.value = this.read(db, load);
  }

  private async read(db: EntityManager, load: Load<unknown>): Promise<unknown> {
    // The version first: a change in between then makes the value look stale, and never the reverse.
    const [row] = await db.query<{ version: string }[]>("SELECT version FROM fact_version WHERE key = $1", [this.key]);
    const value = await load(db);
    this.version = Number(row?.version ?? 0);
    return value;
  }
}

/** The facts that one decision has read. */
export class Facts {
  private readonly seen = new Map<Slot, Fact>();

  constructor(private readonly cache: FactCache) {}

  /** `load` must read nothing but what every change to it marks with `touch(name)`. */
  get<T>(name: FactName, load: Load<T>): Promise<T> {
    const slot = this.cache.slot(name);
    let fact = this.seen.get(slot);
    if (!fact) this.seen.set(slot, (fact = this.cache.fact(slot, name, load)));
    return fact.value as Promise<T>;
  }

  get versions(): FactVersion[] {
    const loaded = [];
    for (const fact of this.seen.values()) if (fact.version !== LOADING) loaded.push(fact);
    return loaded;
  }

  async findStale(db: EntityManager): Promise<FactVersion[]> {
    const { versions } = this;
    return staleAmong(versions, await db.query(staleStatement(versions)));
  }

  /** Drops from the cache what turned out to be stale. */
  forget(stale: readonly FactVersion[]): void {
    for (const fact of this.seen.values()) if (stale.includes(fact)) this.cache.drop(fact);
  }
}

function prune(slot: Slot): void {
  slot.fact = undefined;
  for (let at = slot; at.parent && !at.fact && !at.below?.size; at = at.parent)
    if (at.parent.below?.get(at.part) === at) at.parent.below.delete(at.part);
}

export class FactCache {
  private readonly root: Slot = { parent: undefined, part: "", below: undefined, fact: undefined };
  private readonly used = new LRUCache<Slot, true>({ ...atMost(MAX_FACTS), dispose: (_, slot) => prune(slot) });

  constructor(private readonly db: EntityManager) {}

  begin(): Facts {
    return new Facts(this);
  }

  slot(name: FactName): Slot {
    let at = this.root;
    for (const part of name) {
      let next = at.below?.get(part);
      if (!next) {
        // A copy: a part may be cut from a message, which V8 would keep alive for it.
        next = { parent: at, part: structuredClone(part), below: undefined, fact: undefined };
        (at.below ??= new Map()).set(next.part, next);
      }
      at = next;
    }
    return at;
  }

  fact(slot: Slot, name: FactName, load: Load<unknown>): Fact {
    const isUsed = this.used.get(slot);
    if (slot.fact) return slot.fact;
    const fact = (slot.fact = new Fact(slot, name, this.db, load));
    if (!isUsed) this.used.set(slot, true);
    fact.value.catch(() => this.drop(fact));
    return fact;
  }

  /** Unless another decision has loaded it again already. */
  drop(fact: Fact): void {
    if (fact.slot.fact === fact) fact.slot.fact = undefined;
  }

  /** After a change made here. The commit would find them stale too, but only by failing a whole batch once. */
  forget(names: readonly FactName[]): void {
    for (const name of names) {
      const slot = name.reduce<Slot | undefined>((at, part) => at?.below?.get(part), this.root);
      if (slot) slot.fact = undefined;
    }
  }
}
