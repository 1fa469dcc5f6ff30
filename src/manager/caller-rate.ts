import { LRUCache } from "lru-cache";
import type { Identity } from "../contracts/types.js";
import { GuildhallError } from "../errors.js";
import { atMost } from "../limits.js";
import { debitsOf } from "../policy/quota.js";
import type { Debit } from "../store/counters.js";
import type { Decision } from "./decision.js";

const MINUTE = { ms: 60_000 };
const MAX_SPENT = 10_000;

/** The calls that one person may make in a VO in each minute. They are counted as quotas are, on all nodes together. */
export class CallerRate {
  /** A count never falls, so a flood need not fail a batch of others' records with each of its calls. */
  private readonly spent = new LRUCache<string, true>(atMost(MAX_SPENT));

  constructor(private readonly calls: number | undefined) {}

  /** Throws if the caller is known to be over the rate. */
  debitsFor({ now, counters }: Decision, voId: string, identities: readonly Identity[]): Debit[] {
    const { calls } = this;
    if (calls === undefined) return [];
    const debits = debitsOf({ calls, period: MINUTE, name: "" }, `rate ${voId}`, identities, now);
    const full = debits.find(({ key }) => this.spent.has(key) || (counters.get(key) ?? 0) >= calls);
    if (!full) return debits;
    this.spent.set(full.key, true);
    throw new GuildhallError("rate-limited", `You may make ${calls} calls a minute in this VO.`, {
      retryAfterSeconds: Math.ceil((full.ends - now) / 1000),
    });
  }
}
