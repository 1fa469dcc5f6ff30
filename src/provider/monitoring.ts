import type { Handlers } from "../manager/context.js";
import { invalid } from "../manager/issuer-rules.js";
import { requireActsFor } from "../manager/permissions.js";
import { mapPage } from "../store/table.js";
import { addFigures, listWindows } from "./measurements.js";
import { namedOffer } from "./offers.js";
import { named, newestFirst, visible } from "./parties.js";
import { AGREEMENTS } from "./slas.js";
import { MEASURED } from "./terms.js";
import { BREACHES, toViolation } from "./violations.js";

const MAX_FIGURES = 50;

export const monitoringHandlers: Handlers<"ReportFigures" | "ListMeasurements" | "ListViolations"> = {
  async ReportFigures(context, { service, sla, figures }) {
    const { db, vo, log, caller } = context;
    requireActsFor(caller, (await namedOffer(context, service)).provider);
    if (sla !== undefined && (await named(context, AGREEMENTS, sla, "sla")).service !== service)
      throw invalid("sla", `That SLA is not for ${service}.`);
    if (figures.length === 0 || figures.length > MAX_FIGURES)
      throw invalid("figures", `Give 1 to ${MAX_FIGURES} figures.`);
    const own = figures.findIndex(({ metric }) => MEASURED.includes(metric));
    if (own >= 0) throw invalid(`figures[${own}].metric`, "The Service Agent measures this. Use another name.");
    await addFigures(db, { voId: vo.id, service, sla }, figures);
    const detail = figures.map(({ metric, value }) => `${metric}: ${value}`).join(", ");
    log.changes.push({ action: "added", kind: "figures", name: service, detail });
  },

  ListMeasurements: async (context, input) =>
    listWindows(context.db, await named(context, AGREEMENTS, input.sla, "sla"), input),

  async ListViolations(context, { reservation, ...filter }) {
    const query = await visible(context, BREACHES);
    if (reservation) query.andWhere("row.reservation = :reservation", { reservation });
    return mapPage(await newestFirst(query, filter), toViolation);
  },
};
