import { stringify } from "csv-stringify/sync";
import type { Member } from "../contracts/types.js";
import { writeCell, writeList } from "./cells.js";

type Exported = Pick<
  Member,
  "id" | "issuer" | "name" | "email" | "roles" | "groups" | "expires" | "status" | "unlisted" | "linkedTo"
>;

const COLUMNS: Record<string, (member: Exported) => string | undefined> = {
  id: ({ id }) => id,
  name: ({ name }) => name,
  email: ({ email }) => email,
  roles: ({ roles }) => writeList(roles),
  groups: ({ groups }) => writeList(groups),
  expires: ({ expires }) => expires?.toISOString().replace(".000Z", "Z"),
  issuer: ({ issuer }) => issuer,
  status: ({ status }) => status,
};

/** An unlisted entry or a further identity is left out: it is no membership, and an import would make it one. */
export function writeCsv(members: readonly Exported[]): string {
  const rows = members
    .filter(({ unlisted, linkedTo }) => !unlisted && !linkedTo)
    .map((member) => Object.values(COLUMNS).map((column) => writeCell(column(member) ?? "")));
  return stringify([Object.keys(COLUMNS), ...rows], { record_delimiter: "\r\n", quoted_match: /[;\s]/ });
}
