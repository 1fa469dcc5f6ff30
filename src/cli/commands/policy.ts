import type { Command } from "commander";
import { createTwoFilesPatch } from "diff";
import type { PolicyVersion } from "../../contracts/types.js";
import { GuildhallError, SetupError } from "../../errors.js";
import { count, countOrZero, files, names } from "../arguments.js";
import {
  allItems,
  change,
  invoke,
  type InVo,
  list,
  type MaybeInVo,
  remote,
  remoteInVo,
  voOption,
} from "../connection.js";
import { note, show } from "../output.js";
import { policyForRoles, readPolicyFile } from "../policy-files.js";
import { addAlgebraCommands } from "./policy-algebra.js";
import { addQuestionCommands } from "./policy-questions.js";

type Named<Options = unknown> = MaybeInVo<{ name?: string } & Options>;
type Edit = { basedOn?: number; force?: boolean; comment?: string; include?: string[] };

const NODES = `
A node is / (the whole VO), provider:NAME, SERVICE or SERVICE/OPERATION.
Policies that are only referred to go at /stored, or at provider:NAME/stored.`;

function withAdvice(error: unknown): never {
  const isConflict = error instanceof GuildhallError && error.details.field === "basedOn";
  throw isConflict
    ? new GuildhallError(error.code, `${error.message} Use --based-on VERSION, or --force.`, error.details)
    : error;
}

function policyOf(file: string | undefined, roles: string[] | undefined, includes: string[] | undefined): string {
  if (file !== undefined && !roles) return readPolicyFile(file, includes);
  if (file === undefined && roles?.length) return policyForRoles(roles);
  throw new SetupError("Give either a policy's file, or the roles that may call with --role.");
}

async function diff(at: string, from: number | undefined, to: number | undefined, options: Named): Promise<void> {
  const versions = await allItems(options, "ListPolicyVersions", { vo: options.vo, at, name: options.name });
  const textOf = (number: number): string => {
    const found: PolicyVersion | undefined = versions.find(({ version }) => version === number);
    if (!found && number > 0)
      throw new SetupError(`The policy at ${at} has no version ${number}. See guildhall policy history.`);
    const text = found?.resolved ?? found?.document;
    return text === undefined ? "" : `${text}\n`;
  };
  const last = to ?? versions[0]?.version ?? 1;
  const first = from ?? last - 1;
  const patch = createTwoFilesPatch(
    `${at} version ${first}`,
    `${at} version ${last}`,
    textOf(first),
    textOf(last),
  ).replace(/^=+\n/, "");
  show(options, { from: first, to: last, patch }, () => patch.trimEnd());
}

export function addPolicyCommands(program: Command): void {
  const policy = program
    .command("policy")
    .description("attach, question and compare policies")
    .addHelpText("after", NODES);
  const command = (usage: string, description: string, example: string): Command =>
    remote(policy, usage, description, `policy ${example} --vo greatplains`).addOption(
      voOption("the VO; without one, the installation"),
    );
  const named = (...args: Parameters<typeof command>): Command =>
    command(...args).option("--name <name>", "tells apart several policies at one node");
  const editing = (...args: Parameters<typeof command>): Command =>
    named(...args).option("--based-on <version>", "refuse if the policy is no longer at this version", countOrZero);

  command("list [node]", "print the attached policies", "list search").action(
    async (at: string | undefined, options: MaybeInVo) => {
      show(
        options,
        await allItems(options, "ListPolicies", { vo: options.vo, at }),
        (policies) =>
          policies
            .map((each) => `# ${each.at} (${each.name}), version ${each.version}\n${each.document}`)
            .join("\n\n") || "None.",
      );
    },
  );
  editing(
    "attach <node> [file]",
    "attach a policy, or replace the one with the same name",
    "attach search/Sort sort.xml --based-on 3",
  )
    .option("--role <roles>", "in place of a file: a policy that admits the holders of any of these roles", names)
    .option("--force", "replace it whatever its version")
    .option("--comment <text>", "why, for the history")
    .option("--include <file>", "a file with policies that its references name", files)
    .action((at: string, file: string | undefined, options: Named<Edit & { role?: string[] }>) => {
      const { vo, name, basedOn, force, comment, include } = options;
      return change(options, "AttachPolicy", {
        vo,
        at,
        name,
        document: policyOf(file, options.role, include),
        basedOn,
        force,
        comment,
      }).catch(withAdvice);
    });
  editing("detach <node>", "detach a policy", "detach search/Sort")
    .option("--comment <text>", "why, for the history")
    .action((at: string, options: Named<Edit>) => {
      const { vo, name, basedOn, comment } = options;
      return change(options, "DetachPolicy", { vo, at, name, basedOn, comment });
    });
  remoteInVo(
    policy,
    "effective <node>",
    "print the merge of all policies on the path to a node",
    "policy effective search/Sort --vo greatplains",
  ).action(async (at: string, options: InVo) => {
    const effective = await invoke(options, "GetEffectivePolicy", { vo: options.vo, at });
    show(options, effective, ({ document }) => document);
    if (!effective.guarded && !options.json) note(`No policy is attached at ${at}, so its calls are denied.`);
  });

  named("history <node>", "list a policy's versions", "history search").action((at: string, options: Named) =>
    list(
      options,
      "ListPolicyVersions",
      { vo: options.vo, at, name: options.name },
      {
        version: (each) => each.version,
        time: (each) => each.time,
        author: (each) => each.author.id,
        comment: (each) => each.comment ?? (each.document === undefined ? "Detached." : undefined),
      },
    ),
  );
  named("diff <node>", "show what changed between two versions; by default, the last two", "diff search 2 5")
    .argument("[from]", "a version", countOrZero)
    .argument("[to]", "a version", count)
    .action(diff);
  editing("rollback <node>", "make an earlier version the newest", "rollback search 2")
    .argument("<version>", "the version to go back to", count)
    .action((at: string, version: number, options: Named<Edit>) =>
      change(options, "RollBackPolicy", { vo: options.vo, at, name: options.name, version, basedOn: options.basedOn }),
    );

  addQuestionCommands(policy);
  addAlgebraCommands(policy);
}
