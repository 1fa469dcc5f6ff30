import { Id, Label, MEMBER_SETTINGS, Uri } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { readElement, type Type } from "../soap/schema.js";
import { parseXml } from "../xml/parse.js";
import { printable } from "../xml/write.js";
import { mistake } from "./problems.js";
import type { RosterRow } from "./roster.js";

const MAX_NAMES = 500;
const ELEMENT = parseXml("<value/>");

/** By the contract's own type, so that an import can store nothing that AddMember would refuse. */
function checked<T>(type: Type<T>, field: string, text: string): T {
  try {
    if (printable(text) !== text) throw mistake(`${field} must hold no control character.`);
    return readElement(type, { ...ELEMENT, children: [{ kind: "text", value: text }] }, "", { field });
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    throw mistake(`The ${error.message.replace(/\.$/, "")}, but is ${quote(printable(text))}.`);
  }
}

function checkedList(field: string, names: readonly string[] | undefined): string[] | undefined {
  if (names && names.length > MAX_NAMES) throw mistake(`A row has at most ${MAX_NAMES} ${field}s.`);
  return names?.map((name) => checked(Label, field, name));
}

export interface CheckedRow {
  readonly id: string;
  readonly issuer: string;
  readonly name?: string;
  readonly email?: string | null;
  readonly roles?: string[];
  readonly groups?: string[];
  readonly expires?: Date | null;
}

export function checkRow(row: RosterRow, defaultIssuer: string | undefined): CheckedRow {
  const { id, issuer = defaultIssuer, name, email, roles, groups, expires } = row;
  if (!id) throw mistake("The id is missing.");
  if (issuer === undefined) throw mistake("The issuer is missing.");
  return {
    id: checked(Id, "id", id),
    issuer: checked(Uri, "issuer", issuer),
    name: name === undefined ? name : checked(Label, "name", name),
    email: email === undefined ? email : checked(MEMBER_SETTINGS.email, "email", email),
    roles: checkedList("role", roles),
    groups: checkedList("group", groups),
    expires: typeof expires === "string" ? checked(MEMBER_SETTINGS.expires, "expiry", expires) : expires,
  };
}
