import type { Page } from "../../page.js";

export const MANAGER_PAGES: readonly Page[] = [];
