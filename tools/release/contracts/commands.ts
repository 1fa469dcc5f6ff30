import type { Argument, Command, Option } from "commander";
import { type Fact, type Facts, partOf } from "./facts.js";

function valueOf({ defaultValue, argChoices }: Argument | Option): Fact {
  return { default: defaultValue === undefined ? undefined : JSON.stringify(defaultValue), values: argChoices };
}

function* commands(name: string, command: Command): Generator<[string, Fact]> {
  yield [name, {}];
  // By place, since a script never writes an argument's name.
  for (const [index, argument] of command.registeredArguments.entries()) {
    const max = argument.variadic ? undefined : 1;
    const fact: Fact = { use: "in", required: argument.required || undefined, max, ...valueOf(argument) };
    yield [partOf(name, `argument ${index + 1}`), fact];
  }
  for (const option of command.options) {
    const is = `${option.required ? "value" : option.optional ? "optional value" : "switch"}${option.variadic ? "s" : ""}`;
    const fact: Fact = { is, use: "in", required: option.mandatory || undefined, ...valueOf(option) };
    for (const flag of [option.long, option.short]) if (flag) yield [partOf(name, flag), fact];
    if (option.envVar) yield [partOf(name, `$${option.envVar}`), { is: option.long }];
  }
  // So a command may be renamed if its old name stays as an alias.
  for (const child of command.commands)
    for (const word of [child.name(), ...child.aliases()]) yield* commands(`${name} ${word}`, child);
}

export const commandFacts = (program: Command): Facts => Object.fromEntries(commands(program.name(), program));
