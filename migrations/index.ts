import { Initial1797724800000 } from "./1797724800000-initial.js";
import { Grants1797724800010 } from "./1797724800010-grants.js";

/** In order. A released migration is never edited. */
export const MIGRATIONS = [Initial1797724800000, Grants1797724800010];
