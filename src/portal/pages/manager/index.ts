import type { Page } from "../../page.js";
import { APPLICATION_PAGES } from "./applications.js";
import { DELEGATIONS } from "./delegations.js";
import { IMPORT } from "./import.js";
import { INVITATIONS } from "./invitations.js";
import { MEMBER } from "./member.js";
import { MEMBER_LIST_PAGES } from "./members.js";
import { OPERATIVE_PAGES } from "./operative.js";
import { ROLE_PAGES } from "./roles.js";
import { SETTINGS } from "./settings.js";

export const MANAGER_PAGES: readonly Page[] = [
  ...APPLICATION_PAGES,
  INVITATIONS,
  ...MEMBER_LIST_PAGES,
  MEMBER,
  IMPORT,
  ...ROLE_PAGES,
  DELEGATIONS,
  ...OPERATIVE_PAGES,
  SETTINGS,
];
