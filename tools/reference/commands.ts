import { Command, type Option } from "commander";
import { withConnection } from "../../src/cli/connection.js";
import { EXIT_HELP } from "../../src/cli/exit.js";
import { createProgram } from "../../src/cli/program.js";
import { flagOf, SETTING_NAMES } from "../../src/settings/definitions.js";
import { code, page, table } from "./markdown.js";

const CONNECTION = withConnection(new Command()).options;
const SETTING_FLAGS = SETTING_NAMES.map(flagOf);

const nameOf = (command: Command): string =>
  command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();
const sentence = (text: string): string => `${text.charAt(0).toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`;
const isConnection = (option: Option): boolean =>
  CONNECTION.some(({ flags, description }) => flags === option.flags && description === option.description);

function flagTable(options: readonly Option[]): string[] {
  const help = new Command().createHelp();
  const rows = options.map((option) => [
    code(option.flags),
    `${help.optionDescription(option)}${option.mandatory ? "; required" : ""}`.replace(/[|*]/g, "\\$&"),
  ]);
  return rows.length > 0 ? [table(["Flag", "Meaning"], rows)] : [];
}

/** Commander keeps the text after a command's help only as a listener. */
function examplesOf(command: Command): string[] {
  let help = "";
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  return [...help.matchAll(/^ {2}(guildhall .*)/gm)].map(([, line = ""]) => line);
}

function describe(command: Command): string[] {
  const heading = `${command.parent?.parent ? "###" : "##"} ${nameOf(command)}`;
  if (command.commands.length > 0)
    return [heading, sentence(command.description()), ...command.commands.flatMap(describe)];
  const isRemote = command.options.some((option) => option.long === "--ca-file" && isConnection(option));
  const isSetting = ({ long = "" }: Option): boolean =>
    SETTING_FLAGS.includes(long) && command.options.some((option) => option.long === "--config");
  const needsVo = ({ long, mandatory }: Option): boolean => long === "--vo" && mandatory;
  const usage = [
    nameOf(command),
    command.usage().replace("[options]", "").trim(),
    command.options.some(needsVo) && "--vo <vo>",
    isRemote && "[connection]",
    command.options.some(isSetting) && "[settings]",
  ];
  return [
    heading,
    `${code(`guildhall ${usage.filter(Boolean).join(" ")}`)}: ${command.description()}.`,
    ...flagTable(
      command.options.filter((each) => !(isRemote && isConnection(each)) && !isSetting(each) && !needsVo(each)),
    ),
    ["```sh", ...examplesOf(command), "```"].join("\n"),
  ];
}

export function commandsPage(): string {
  const { commands } = createProgram("");
  const groups = [...new Set(commands.map((command) => command.helpGroup()))].map((group) => [
    group.replace(/:$/, ""),
    commands
      .filter((command) => command.helpGroup() === group)
      .map((command) => `[${command.name()}](#${command.name()})`)
      .join(", "),
  ]);
  return page(
    "Commands",
    "In a built clone, the command is `npx guildhall` or `dist/src/cli/main.js`. `--help` after any command prints its part of this page.",
    table(["To", "Commands"], groups),
    "`GUILDHALL_VO` stands in for `--vo`, except in `login` and `profile`. Unset it to act on the whole installation. `[settings]` are those [of the server](settings.md), and `[connection]` is any of these:",
    ...flagTable(CONNECTION),
    ["```text", EXIT_HELP, "```"].join("\n"),
    ...commands.flatMap(describe),
  );
}
