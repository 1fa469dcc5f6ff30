import type { Page } from "../../page.js";
import { BUDGETS } from "./budgets.js";
import { STATEMENT, STATEMENT_CSV } from "./statement.js";
import { USAGE } from "./usage.js";

export const ACCOUNTING_PAGES: readonly Page[] = [STATEMENT, STATEMENT_CSV, USAGE, BUDGETS];
