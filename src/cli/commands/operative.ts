import type { Command } from "commander";
import type { Input } from "../../contracts/index.js";
import { names, orClear, repeated, time } from "../arguments.js";
import { change, invoke, type InVo, list } from "../connection.js";
import { properties, show } from "../output.js";
import { commandGroup } from "./grants.js";

type Content = InVo<{ description?: string; member?: string[]; service?: string[] }>;

function withContent(command: Command): Command {
  return command
    .option("--member <id>", "a member of the base who takes part; repeat it for several", repeated)
    .option("--service <names>", "the base's services that take part", names)
    .option("--description <text>", "what it is for");
}

function contentOf(name: string, { vo, description, member, service }: Content): Input<"UpdateOperativeVo"> {
  return {
    vo,
    name,
    description: orClear(description),
    members: member?.map((id) => ({ id })),
    services: service?.map((each) => ({ name: each })),
  };
}

export function addOperativeCommands(program: Command): void {
  const add = commandGroup(
    program,
    "operative",
    "short-lived VOs inside a base VO; manage one further with --vo BASE~NAME",
  );
  add("list", "list the operative VOs", "list").action((options: InVo) =>
    list(
      options,
      "ListOperativeVos",
      { vo: options.vo },
      {
        vo: (each) => each.vo,
        status: (each) => (each.ended ? "ended" : "active"),
        until: (each) => each.ends,
        description: (each) => each.description,
      },
    ),
  );
  add("show <name>", "show an operative VO's state", "show survey").action(async (name: string, options: InVo) =>
    show(options, await invoke(options, "GetOperativeVo", { vo: options.vo, name }), properties),
  );
  withContent(
    add(
      "create <name>",
      "make an operative VO",
      "create survey --until 2030-01-31 --member bo@south.example --service search",
    ),
  )
    .requiredOption("--until <time>", "when it ends", time)
    .action((name: string, options: Content & { until: Date }) =>
      change(options, "CreateOperativeVo", { ...contentOf(name, options), ends: options.until }),
    );
  withContent(add("update <name>", "add to an operative VO, or move its end", "update survey --until 2030-02-28"))
    .option("--until <time>", "when it ends", time)
    .action((name: string, options: Content & { until?: Date }) =>
      change(options, "UpdateOperativeVo", { ...contentOf(name, options), ends: options.until }),
    );
  add("end <name>", "end an operative VO for good, and keep its records", "end survey").action(
    (name: string, options: InVo) => change(options, "EndOperativeVo", { vo: options.vo, name }),
  );
}
