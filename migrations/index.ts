import { Initial1797724800000 } from "./1797724800000-initial.js";
import { Grants1797724800010 } from "./1797724800010-grants.js";
import { Joining1797735000000 } from "./1797735000000-joining.js";
import { Subscriptions1797735000001 } from "./1797735000001-subscriptions.js";
import { Feeds1797735000007 } from "./1797735000007-feeds.js";
import { ListIndexes1797740000000 } from "./1797740000000-list-indexes.js";
import { Retention1797740000020 } from "./1797740000020-retention.js";
import { Federation1797745000000 } from "./1797745000000-federation.js";
import { Market1797750000000 } from "./1797750000000-market.js";
import { Network1797755000000 } from "./1797755000000-network.js";

/** In order. A released migration is never edited. */
export const MIGRATIONS = [
  Initial1797724800000,
  Grants1797724800010,
  Joining1797735000000,
  Subscriptions1797735000001,
  Feeds1797735000007,
  ListIndexes1797740000000,
  Retention1797740000020,
  Federation1797745000000,
  Market1797750000000,
  Network1797755000000,
];
