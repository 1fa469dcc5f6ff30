import { Argument, type Command } from "commander";
import type { KeyPurpose } from "../../contracts/types.js";
import { count } from "../arguments.js";
import { change, list, type MaybeInVo, remote, voOption } from "../connection.js";

export function addKeyCommands(program: Command): void {
  const keys = program.command("keys").description("rotate our own keys");
  const command = (usage: string, description: string, example: string): Command =>
    remote(keys, usage, description, `keys ${example} --vo greatplains`).addOption(
      voOption("the VO; without one, the installation"),
    );

  command("list", "list the keys", "list").action((options: MaybeInVo) =>
    list(
      options,
      "ListKeys",
      { vo: options.vo },
      {
        id: (key) => key.id,
        purpose: (key) => key.purpose,
        "in use from": (key) => key.activates,
        retires: (key) => key.retires,
      },
    ),
  );
  command("rotate", "make a new key, which takes over after an overlap", "rotate outbound")
    .addArgument(
      new Argument("<purpose>").choices(["a4c", "outbound", "service", "reply", "notification", "grant", "encryption"]),
    )
    .option("--overlap <hours>", "the time that others get to read the new metadata; by default 24", (text) =>
      text === "0" ? 0 : count(text),
    )
    .action((purpose: KeyPurpose, options: MaybeInVo<{ overlap?: number }>) =>
      change(options, "RotateKey", { vo: options.vo, purpose, overlapHours: options.overlap }),
    );
  command("retire <id>", "end an older key at once, with all that it signed", "retire 0b9c…").action(
    (id: string, options: MaybeInVo) => change(options, "RetireKey", { vo: options.vo, id }),
  );
}
