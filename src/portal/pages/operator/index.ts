import type { Page } from "../../page.js";
import { ACCOUNT_PAGES } from "./accounts.js";
import { INSTALLATION } from "./installation.js";
import { ISSUERS } from "./issuers.js";
import { KEYS } from "./keys.js";
import { VO } from "./vo.js";

export const OPERATOR_PAGES: readonly Page[] = [INSTALLATION, VO, ISSUERS, ...ACCOUNT_PAGES, KEYS];
