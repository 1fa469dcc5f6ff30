import type { Page } from "../../page.js";

export const OPERATOR_PAGES: readonly Page[] = [];
