import { countCalls } from "../a4c/audit-search.js";
import { DAY_MS } from "../registry/standing.js";
import type { Handlers } from "./context.js";
import { denied, isManager, namedService, requireOversees } from "./permissions.js";

const DEFAULT_DAYS = 14;
const MAX_TARGETS = 20;

export const countHandlers: Handlers<"CountCalls"> = {
  async CountCalls(context, { service: name, days = DEFAULT_DAYS }) {
    const { db, vo, caller, decision } = context;
    const service = name === undefined ? undefined : await namedService(context, name, "service");
    if (service) requireOversees(caller, service.provider);
    else if (!isManager(caller)) throw denied("Name one of your services.", "service");
    const first = Math.floor(decision.now / DAY_MS) - days + 1;
    // An earlier service of that name may have been another provider's.
    const since = new Date(Math.max(first * DAY_MS, service?.created.getTime() ?? 0));
    const rows = await countCalls(db, vo.id, since, name, MAX_TARGETS);
    return {
      days: Array.from({ length: days }, (_, at) => {
        const { permitted = 0, denied = 0 } = rows.find(({ day }) => day === first + at) ?? {};
        return { day: new Date((first + at) * DAY_MS), permitted, denied };
      }),
      targets: rows.flatMap(({ target, permitted, denied }) => (target === null ? [] : { target, permitted, denied })),
    };
  },
};
