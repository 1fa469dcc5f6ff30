import type { Page } from "../page.js";
import { ACCOUNT } from "./account.js";
import { ACCOUNTING_PAGES } from "./accounting/index.js";
import { CONSENT_PAGES } from "./consent.js";
import { HOME } from "./home.js";
import { JOIN } from "./join.js";
import { MANAGER_PAGES } from "./manager/index.js";
import { MARKET_PAGES } from "./market/index.js";
import { OPERATOR_PAGES } from "./operator/index.js";
import { OVERVIEW } from "./overview.js";
import { OWN_CALLS } from "./own-calls.js";
import { PROVIDER_PAGES } from "./provider/index.js";
import { SIGN_IN_PAGES } from "./sign-in.js";
import { SIGN_OUT_PAGES } from "./sign-out.js";
import { TOKEN } from "./token.js";

export const PAGES: readonly Page[] = [
  ...SIGN_IN_PAGES,
  ...SIGN_OUT_PAGES,
  ...CONSENT_PAGES,
  HOME,
  ACCOUNT,
  JOIN,
  OVERVIEW,
  TOKEN,
  OWN_CALLS,
  ...MARKET_PAGES,
  ...ACCOUNTING_PAGES,
  ...MANAGER_PAGES,
  ...PROVIDER_PAGES,
  ...OPERATOR_PAGES,
];
