// Makes a VO large by copying its rows in SQL. The copied audit records do not chain, which only `audit verify` sees.
import { type Guildhall, memberId, VO } from "./installation.js";

export interface Population {
  readonly members: number;
  readonly policies: number;
  readonly records: number;
}

const FIRST = "ARRAY['Ada','Bo','Chen','Dara','Emeka','Fatima','Gus','Hana','Ivo','Jun','Kofi']";
const MEMBER = "'m' || lpad(n::text, 7, '0') || '@north.example'";

/** One copy of each row in `where` for each n from `from` up to `to`, with `changes` to its columns. */
async function copy(
  { sql }: Guildhall,
  table: string,
  where: string,
  [from, to]: [number, number],
  changes: Record<string, string>,
): Promise<void> {
  const found = await sql(
    "SELECT column_name FROM information_schema.columns WHERE table_name = $1 AND is_identity = 'NO'",
    [table],
  );
  const columns = found.map((row) => row.column_name as string);
  await sql(
    `INSERT INTO ${table} (${columns.map((name) => `"${name}"`)})
     SELECT ${columns.map((name) => changes[name] ?? `model."${name}"`)}
     FROM (SELECT * FROM ${table} WHERE ${where}) AS model, generate_series(${from}, ${to - 1}) AS n ORDER BY n`,
  );
}

/** The VO has `has` already, and one call on record. One member in a thousand, beyond those who call, is unusual. */
export async function populate(
  guildhall: Guildhall,
  has: { members: number; services: number; callers: number },
  { members, policies, records }: Population,
): Promise<void> {
  const rare = (remainder: number): string => `n >= ${has.callers} AND n % 1000 = ${remainder}`;
  const name = `(${FIRST})[n % 11 + 1] || ' ' || initcap(translate(left(md5(n::text), 8), '0123456789', 'ioulmnrstk'))`;
  await copy(guildhall, "member", `id = '${memberId(0)}'`, [has.members, members], {
    id: MEMBER,
    name,
    search_text: `${MEMBER} || E'\\n' || lower(${name})`,
    roles: `CASE WHEN ${rare(1)} THEN '{guest}' ELSE model.roles END`,
    suspended: `CASE WHEN ${rare(2)} THEN 'Left' END`,
    expires: `CASE WHEN ${rare(3)} THEN now() END`,
  });
  const services: [number, number] = [has.services, policies / 2];
  await copy(guildhall, "service", "name = 'search0'", services, {
    name: "'search' || n",
    search_text: "'search' || n",
  });
  await copy(guildhall, "policy_attachment", "subject = 'search0'", services, { subject: "'search' || n" });
  const time = `now() - (${records} - n) * interval '1 second'`;
  await copy(guildhall, "audit_record", "kind = 'call' LIMIT 1", [0, records], {
    id: `(lpad(to_hex((extract(epoch FROM ${time}) * 1000)::bigint), 12, '0') || left(md5(n::text), 20))::uuid`,
    time,
    actor_id: MEMBER.replace("n::", `(n % ${has.callers})::`),
    target: `'search' || n % ${policies / 2} || '/Search'`,
    outcome: "CASE WHEN n % 1000 = 0 THEN 'deny' ELSE 'permit' END",
  });
  await guildhall.sql("VACUUM ANALYZE");
  await guildhall.sql("CHECKPOINT");
  await guildhall.operator.invoke("GetMember", { vo: VO, id: memberId(members - 1) });
}
