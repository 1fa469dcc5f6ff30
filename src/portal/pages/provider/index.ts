import type { Page } from "../../page.js";
import { AUDIT } from "./audit.js";
import { BANS } from "./bans.js";
import { DECISION } from "./decision.js";
import { POLICY_EDITOR } from "./policy-editor.js";
import { POLICY_TREE } from "./policy-tree.js";
import { POLICY_VERSIONS } from "./policy-versions.js";
import { REGISTER_PAGES } from "./register.js";
import { SERVICE } from "./service.js";
import { SERVICES } from "./services.js";

export const PROVIDER_PAGES: readonly Page[] = [
  SERVICES,
  ...REGISTER_PAGES,
  SERVICE,
  BANS,
  POLICY_TREE,
  POLICY_EDITOR,
  POLICY_VERSIONS,
  AUDIT,
  DECISION,
];
