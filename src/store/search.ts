import type { ObjectLiteral, SelectQueryBuilder } from "typeorm";

/** Folds case and accents here, so that a search does not depend on the database's locale. */
export function searchText(...values: (string | null)[]): string {
  return values
    .join("\n")
    .normalize("NFKD")
    .replace(/\p{Mn}/gu, "")
    .toLowerCase();
}

export function matching<Row extends ObjectLiteral>(
  query: SelectQueryBuilder<Row>,
  search: string | undefined,
): SelectQueryBuilder<Row> {
  if (!search) return query;
  return query.andWhere("row.searchText LIKE :search", {
    search: `%${searchText(search).replace(/[\\%_]/g, "\\$&")}%`,
  });
}
