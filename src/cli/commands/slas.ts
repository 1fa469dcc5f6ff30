import type { Command } from "commander";
import type { Sla } from "../../contracts/market.js";
import { invoke, type InVo, list } from "../connection.js";
import { namingFlags } from "../market-flags.js";
import { figuresText, tariffText, termsProperties, withUnit } from "../market-text.js";
import { properties, show } from "../output.js";
import { commandGroup } from "./grants.js";
import { EXAMPLE_ID } from "./terms.js";

const SERVICE = ["--service <name>", "only for this service"] as const;

function describe({ id, service, kind, provider, customer, agreed, terms, reservation, replaces }: Sla): string {
  const parties = { service, kind, provider, customer: customer.id };
  return properties({ id, ...parties, agreed, ...termsProperties(terms), reservation, replaces });
}

export function addSlaCommands(program: Command): void {
  const add = commandGroup(program, "slas", "read what was agreed, and what was delivered");

  add("list", "list your SLAs, the newest first", "list")
    .option(...SERVICE)
    .action(
      namingFlags((options: InVo<{ service?: string }>) =>
        list(
          options,
          "ListSlas",
          { vo: options.vo, service: options.service },
          {
            id: (sla) => sla.id,
            service: (sla) => sla.service,
            customer: (sla) => sla.customer.id,
            until: (sla) => sla.terms.ends,
            price: (sla) => tariffText(sla.terms.tariff),
            remedy: (sla) => sla.terms.remedy,
            bought: (sla) => sla.reservation !== undefined,
          },
        ),
      ),
    );
  add("show <id>", "show an SLA", `show ${EXAMPLE_ID}`).action(async (id: string, options: InVo) =>
    show(options, await invoke(options, "GetSla", { vo: options.vo, id }), describe),
  );
  add("measurements <id>", "list what was measured in each window of an SLA", `measurements ${EXAMPLE_ID}`).action(
    (sla: string, options: InVo) =>
      list(
        options,
        "ListMeasurements",
        { vo: options.vo, sla },
        {
          from: (window) => window.starts,
          until: (window) => window.ends,
          calls: (window) => window.calls,
          faults: (window) => window.faults,
          failures: (window) => window.failures,
          bytes: (window) => window.bytes,
          latency: (window) => withUnit(window.latencyMs, "ms"),
          availability: (window) => withUnit(window.availability, "%"),
          reported: (window) => figuresText(window.figures),
        },
      ),
  );
  add("violations", "list the violations of your SLAs, the newest first", "violations --service heart")
    .option(...SERVICE)
    .option("--reservation <id>", "only of this reservation")
    .action(
      namingFlags((options: InVo<{ service?: string; reservation?: string }>) =>
        list(
          options,
          "ListViolations",
          { vo: options.vo, service: options.service, reservation: options.reservation },
          {
            from: (each) => each.starts,
            sla: (each) => each.sla,
            service: (each) => each.service,
            breaches: (each) =>
              each.breaches.map(({ metric, measured, agreed }) => `${metric} ${measured} (agreed ${agreed})`),
            outcome: (each) => each.outcome ?? "Not yet decided.",
          },
        ),
      ),
    );
}
