import type { Page } from "../../page.js";

export const PROVIDER_PAGES: readonly Page[] = [];
