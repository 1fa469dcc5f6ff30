import type { Command } from "commander";
import { allItems, change, invoke, type InVo, type MaybeInVo, remote, remoteInVo } from "../connection.js";
import { readPolicyFile } from "../input-files.js";
import { note, show } from "../output.js";

export function addPolicyCommands(program: Command): void {
  const policy = program
    .command("policy")
    .description("attach, detach and read policies")
    .addHelpText("after", "\nA node is / (the whole VO), provider:NAME, SERVICE or SERVICE/OPERATION.");
  const command = (usage: string, description: string, example: string): Command =>
    remote(policy, usage, description, `policy ${example} --vo greatplains`).option(
      "--vo <vo>",
      "the VO; without one, the installation",
    );
  const NAME = ["--name <name>", "tells apart several policies at one node"] as const;

  command("list [node]", "print the attached policies", "list search").action(
    async (at: string | undefined, options: MaybeInVo) => {
      show(
        options,
        await allItems(options, "ListPolicies", { vo: options.vo, at }),
        (policies) => policies.map((each) => `# ${each.at} (${each.name})\n${each.document}`).join("\n\n") || "None.",
      );
    },
  );
  command(
    "attach <node> <file>",
    "attach a policy, in place of the one with the same name",
    "attach search/Sort sort.xml",
  )
    .option(...NAME)
    .action((at: string, file: string, options: MaybeInVo<{ name?: string }>) =>
      change(options, "AttachPolicy", { vo: options.vo, at, name: options.name, document: readPolicyFile(file) }),
    );
  command("detach <node>", "detach a policy", "detach search/Sort")
    .option(...NAME)
    .action((at: string, options: MaybeInVo<{ name?: string }>) =>
      change(options, "DetachPolicy", { vo: options.vo, at, name: options.name }),
    );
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
}
