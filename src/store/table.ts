import {
  type EntityMetadata,
  EntitySchema,
  type EntitySchemaColumnOptions,
  type ObjectLiteral,
  type SelectQueryBuilder,
} from "typeorm";
import { DEFAULT_PAGE_SIZE, type Page, type Paging } from "../contracts/operation.js";
import { GuildhallError } from "../errors.js";
import type { Db } from "./database.js";

type ColumnType = "uuid" | "text" | "text[]" | "boolean" | "integer" | "bigint" | "timestamptz" | "jsonb" | "bytea";

/** An entity whose columns are its properties in snake case. The migrations, not this, make the table. */
export function table<Row extends ObjectLiteral>(
  name: string,
  primaryKey: readonly (keyof Row)[],
  types: Record<keyof Row, ColumnType>,
): EntitySchema<Row> {
  const columns = Object.entries(types).map(([property, type]): [string, EntitySchemaColumnOptions] => [
    property,
    {
      name: property.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
      type: type === "text[]" ? "text" : type,
      array: type === "text[]",
      primary: primaryKey.includes(property),
    },
  ]);
  return new EntitySchema<Row>({ name, tableName: name, columns: Object.fromEntries(columns) as never });
}

const ROWS_PER_STATEMENT = 1000;
const MANY_ROWS = 100;

/** One parameter for all rows. TypeORM's upsert binds each value, which is most of the cost of a large import. */
async function putAsJson(
  db: Db,
  { tableName, columns }: EntityMetadata,
  rows: readonly ObjectLiteral[],
): Promise<void> {
  const names = columns.map(({ databaseName }) => `"${databaseName}"`);
  const key = names.filter((_, at) => columns[at]?.isPrimary);
  const records = rows.map((row) =>
    Object.fromEntries(columns.map(({ databaseName, propertyName }) => [databaseName, row[propertyName]])),
  );
  await db.query(
    `INSERT INTO "${tableName}" (${names.join()})
     SELECT ${names.join()} FROM json_populate_recordset(NULL::"${tableName}", $1)
     ON CONFLICT (${key.join()}) DO UPDATE SET ${names.map((name) => `${name} = excluded.${name}`).join()}`,
    [JSON.stringify(records)],
  );
}

interface Statements {
  readonly select: string;
  /** Undefined for a table that is all key. */
  readonly upsert: string | undefined;
}

const statements = new WeakMap<EntityMetadata, Statements>();

/** Written once for each table. TypeORM takes longer to write one than PostgreSQL takes to run it. */
function statementsFor(metadata: EntityMetadata): Statements {
  const known = statements.get(metadata);
  if (known) return known;
  const { tableName, columns, primaryColumns } = metadata;
  const namesOf = (some: typeof columns): string[] => some.map(({ databaseName }) => `"${databaseName}"`);
  const updates = namesOf(columns.filter(({ isPrimary }) => !isPrimary)).map((name) => `${name} = excluded.${name}`);
  const aliased = columns.map(({ databaseName, propertyName }) => `"${databaseName}" AS "${propertyName}"`);
  const written = {
    select: `SELECT ${aliased.join()} FROM "${tableName}"`,
    upsert:
      updates.length === 0
        ? undefined
        : `INSERT INTO "${tableName}" (${namesOf(columns).join()}) VALUES (${columns.map((_, at) => `$${at + 1}`).join()})
           ON CONFLICT (${namesOf(primaryColumns).join()}) DO UPDATE SET ${updates.join()}`,
  };
  statements.set(metadata, written);
  return written;
}

/** For reads that every change or every first call makes. `where` is SQL, with the columns' own names. */
export function rowsWhere<Row extends ObjectLiteral>(
  db: Db,
  entity: EntitySchema<Row>,
  where: string,
  parameters: unknown[],
): Promise<Row[]> {
  return db.query(`${statementsFor(db.dataSource.getMetadata(entity)).select} WHERE ${where}`, parameters);
}

/** Inserts or replaces rows by their primary key. */
export async function putRows<Row extends ObjectLiteral>(
  db: Db,
  entity: EntitySchema<Row>,
  rows: readonly Row[],
): Promise<void> {
  const repository = db.getRepository(entity);
  const { metadata } = repository;
  const { upsert } = statementsFor(metadata);
  const [only] = rows.length === 1 ? rows : [];
  if (only && upsert && metadata.columns.every(({ propertyName }) => only[propertyName] !== undefined)) {
    const { driver } = db.dataSource;
    await db.query(
      upsert,
      metadata.columns.map((column): unknown => driver.preparePersistentValue(only[column.propertyName], column)),
    );
    return;
  }
  const key = metadata.primaryColumns.map(({ propertyName }) => propertyName);
  for (let at = 0; at < rows.length; at += ROWS_PER_STATEMENT) {
    const some = rows.slice(at, at + ROWS_PER_STATEMENT);
    const fitsJson = metadata.columns.every(
      ({ type, propertyName }) => type !== "bytea" && some.every((row) => row[propertyName] !== undefined),
    );
    await (some.length >= MANY_ROWS && fitsJson ? putAsJson(db, metadata, some) : repository.upsert(some, key));
  }
}

export function readCursor(cursor: string, length: number): string[] {
  try {
    const values: unknown = JSON.parse(Buffer.from(cursor, "base64url").toString());
    const isText = (value: unknown): value is string => typeof value === "string" && !value.includes("\0");
    if (Array.isArray(values) && values.length === length && values.every(isText)) return values;
  } catch {
    // Refused below.
  }
  throw badCursor();
}

export function writeCursor(values: readonly string[]): string {
  return Buffer.from(JSON.stringify(values)).toString("base64url");
}

export function badCursor(): GuildhallError {
  return new GuildhallError("request-invalid", "after must be the next of an earlier page.", { field: "after" });
}

/** Cuts a page from up to `limit` + 1 rows. */
export function toPage<Row>(rows: Row[], limit: number, cursorOf: (row: Row) => string): Page<Row> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { items: rows.slice(0, limit), next: last && cursorOf(last) };
}

/** A page in the order of the text columns `key`. It seeks, so a late page costs no more than the first. */
export async function pageOf<Row extends ObjectLiteral>(
  query: SelectQueryBuilder<Row>,
  key: readonly (keyof Row & string)[],
  { limit = DEFAULT_PAGE_SIZE, after }: Paging,
  order: "ASC" | "DESC" = "ASC",
): Promise<Page<Row>> {
  const columns = key.map((property) => `${query.alias}.${property}`);
  if (after)
    query.andWhere(`(${columns.join(", ")}) ${order === "ASC" ? ">" : "<"} (:...after)`, {
      after: readCursor(after, key.length),
    });
  for (const column of columns) query.addOrderBy(column, order);
  return toPage(await query.limit(limit + 1).getMany(), limit, (row) =>
    writeCursor(key.map((property) => row[property] as string)),
  );
}

/** A page of a short list that is worked out whole. */
export function pageAmong<T>(all: readonly T[], { limit = DEFAULT_PAGE_SIZE, after }: Paging): Page<T> {
  const start = after ? Number(readCursor(after, 1)[0]) : 0;
  if (!Number.isInteger(start) || start < 0) throw badCursor();
  return toPage(all.slice(start, start + limit + 1), limit, () => writeCursor([String(start + limit)]));
}

/** A query on the rows of one VO. */
export function rowsOf<Row extends { voId: string }>(
  db: Db,
  entity: EntitySchema<Row>,
  voId: string,
): SelectQueryBuilder<Row> {
  return db.createQueryBuilder(entity, "row").where("row.voId = :voId", { voId });
}

export function mapPage<From, To>({ items, next }: Page<From>, map: (item: From) => To): Page<To> {
  return { items: items.map(map), next };
}
