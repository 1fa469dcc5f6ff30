import type { Command } from "commander";
import type { Result } from "../../contracts/index.js";
import { MAX_PAGE_SIZE } from "../../contracts/operation.js";
import type { Access } from "../../contracts/types.js";
import { parseXml } from "../../xml/parse.js";
import { files, repeated, time, valuesByName } from "../arguments.js";
import { invoke, type InVo, list, type MaybeInVo, remote, remoteInVo, withClient, voOption } from "../connection.js";
import { EXIT } from "../exit.js";
import { readCallBody } from "../input-files.js";
import { type Columns, note, properties, show, table } from "../output.js";
import { readPolicyFile } from "../policy-files.js";

type Asked<Options = unknown> = InVo<{ issuer?: string; time?: Date } & Options>;
type Draft = InVo<{ at: string; name?: string; include?: string[]; since?: Date; until?: Date }>;

const ACCESS: Columns<Access> = { answer: (each) => each.answer, reason: (each) => each.reason };
const ANSWERS = { yes: "Yes.", no: "No.", depends: "It depends on the call." };

function describeSimulation(simulation: Result<"SimulatePolicy">): string {
  const { replayed, refusedEarlier, gained, lost, notJudged, stoppedAt, gains, losses, unjudged } = simulation;
  const section = (title: string, rows: typeof gains): string[] =>
    rows.length === 0
      ? []
      : [
          `${title}\n${table(rows, { who: (row) => row.id, at: (row) => row.at, calls: (row) => row.calls, "for example": (row) => row.decisionId, reason: (row) => row.reason })}`,
        ];
  return [
    `Of ${replayed} calls replayed, ${gained} would gain access, ${lost} would lose it, and ${notJudged} could not be judged. ` +
      `${refusedEarlier} more were refused before any policy was asked.`,
    ...(stoppedAt ? [`There are more calls. Go on with --since ${stoppedAt.toISOString()}`] : []),
    ...section("Would gain access:", gains),
    ...section("Would lose access:", losses),
    ...section("Could not be judged:", unjudged),
  ].join("\n\n");
}

async function compare(file: string, options: Draft): Promise<void> {
  const { vo, at, name, include } = options;
  const input = { vo, at, name, document: readPolicyFile(file, include), limit: MAX_PAGE_SIZE };
  const { items, allOperations } = await withClient(options, async (client) => {
    const first = await client.invoke("ComparePolicy", input);
    if (first.next)
      for await (const item of client.list("ComparePolicy", { ...input, after: first.next })) first.items.push(item);
    return first;
  });
  show(options, items, () =>
    table(items, {
      id: (each) => each.id,
      at: (each) => each.at,
      before: (each) => each.before.answer,
      after: (each) => each.after.answer,
      reason: (each) => each.after.reason,
    }),
  );
  if (!allOperations) note(`warning: ${at} governs more operations than were compared.`);
}

function describeDecision({ record, policies }: Result<"ExplainDecision">): string {
  const { id, time: when, action, outcome, code, actor, target, reason } = record;
  const { policies: listedBelow, ...facts } = JSON.parse(record.facts) as Record<string, unknown>;
  const indent = (text: string): string => text.replace(/^/gm, "  ");
  const shown = Object.entries(facts).map(([name, value]): [string, string] => [
    name,
    typeof value === "string" ? value : JSON.stringify(value),
  ]);
  return [
    properties({
      decision: id,
      time: when,
      action,
      outcome,
      code,
      caller: actor?.id,
      issuer: actor?.issuer,
      target,
      reason,
    }),
    ...policies.map(({ node, name, version, author, satisfied, met, unmet }) =>
      [
        `Policy at ${node} (${name})${author ? `, version ${version} by ${author}` : ""}: ${satisfied ? "met" : "NOT MET"}`,
        ...met.map((each) => `  met:   ${each}`),
        ...unmet.map((each) => `  unmet: ${each}`),
      ].join("\n"),
    ),
    ...(shown.length > 0 ? [`Facts:\n${indent(properties(Object.fromEntries(shown)))}`] : []),
  ].join("\n\n");
}

export function addExplainCommand(program: Command): void {
  remote(
    program,
    "explain <decision>",
    "say why a decision went as it did",
    "explain 24a6a03e-5add-42c3-9121-741dc89cc68a --vo greatplains",
  )
    .addOption(voOption("the VO; the operator needs none"))
    .action(async (id: string, options: MaybeInVo) =>
      show(options, await invoke(options, "ExplainDecision", { vo: options.vo, id }), describeDecision),
    );
}

export function addQuestionCommands(policy: Command): void {
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(policy, usage, description, `policy ${example} --vo greatplains`);
  const timed = (...args: Parameters<typeof command>): Command =>
    command(...args).option("--time <time>", "at this time, and not now", time);
  const ISSUER = ["--issuer <entity-id>", "the member's issuer, if the id does not tell"] as const;
  const INCLUDE = ["--include <file>", "a file with policies that its references name"] as const;

  timed(
    "check <member> <node>",
    "may this member call that? exits 0 for yes, 4 for no, 1 if it depends",
    "check bo@south.example search/Sort --time 2030-01-31T09:00Z",
  )
    .option(...ISSUER)
    .option("--address <ip>", "calling from this address")
    .option("--attribute <name=value>", "with exactly these attributes; repeat it for several", repeated)
    .option("--body <xml-or-file>", "with this in the Body")
    .action(
      async (id: string, at: string, options: Asked<{ address?: string; attribute?: string[]; body?: string }>) => {
        const { vo, issuer, address, attribute, body } = options;
        const given = { address, attributes: attribute && valuesByName(attribute), body: body && readCallBody(body) };
        const access = await invoke(options, "CheckPolicy", {
          vo,
          member: id,
          issuer,
          at,
          time: options.time,
          ...given,
        });
        show(options, access, ({ answer, reason }) => `${ANSWERS[answer]} ${reason}`);
        process.exitCode = { yes: 0, no: EXIT.denied, depends: EXIT.failed }[access.answer];
      },
    );

  timed("who-can <node>", "list the members who may call a service or an operation", "who-can search/Sort").action(
    (at: string, options: Asked) =>
      list(options, "WhoCan", { vo: options.vo, at, time: options.time }, { id: (each) => each.id, ...ACCESS }),
  );

  timed("what-can [member]", "list what a member may call; by default, you", "what-can bo@south.example")
    .option(...ISSUER)
    .action((id: string | undefined, options: Asked) =>
      list(
        options,
        "WhatCan",
        { vo: options.vo, member: id, issuer: options.issuer, time: options.time },
        { at: (each) => each.at, ...ACCESS },
      ),
    );

  command("compare <file>", "list the members whose access a draft would change", "compare draft.xml --at search/Sort")
    .requiredOption("--at <node>", "where the draft would be attached")
    .option("--name <name>", "the name that it would have there")
    .option(...INCLUDE, files)
    .action(compare);

  command(
    "simulate <file>",
    "replay recorded calls against a draft, and list who would gain or lose access",
    "simulate draft.xml --at search/Sort",
  )
    .requiredOption("--at <node>", "where the draft would be attached")
    .option("--name <name>", "the name that it would have there")
    .option(...INCLUDE, files)
    .option("--since <time>", "the calls from this time on; by default, the last 30 days", time)
    .option("--until <time>", "the calls before this time", time)
    .action(async (file: string, options: Draft) => {
      const { vo, at, name, since, until, include } = options;
      show(
        options,
        await invoke(options, "SimulatePolicy", {
          vo,
          at,
          name,
          since,
          until,
          document: readPolicyFile(file, include),
        }),
        describeSimulation,
      );
    });

  command(
    "lint [file]",
    "find unknown names and alternatives that nobody can meet, in a file or in all that is attached",
    "lint search.xml",
  )
    .option("--at <node>", "where the file would be attached")
    .option(...INCLUDE, files)
    .action(async (file: string | undefined, options: InVo<{ at?: string; include?: string[] }>) => {
      const document = file && readPolicyFile(file, options.include);
      const { findings } = await invoke(options, "LintPolicy", { vo: options.vo, at: options.at, document });
      // The server counts lines from the root element on.
      const above = document ? document.slice(0, parseXml(document).start).split("\n").length - 1 : 0;
      const placed = findings.map(({ at = file, line, message }) => ({ at, line: line && line + above, message }));
      show(
        options,
        placed,
        () =>
          placed.map(({ at, line, message }) => `${at}${line ? `:${line}` : ""}: ${message}`).join("\n") ||
          "Nothing found.",
      );
      if (findings.length > 0) process.exitCode = EXIT.failed;
    });
}
