import type { Command } from "commander";
import { count } from "../arguments.js";
import { change, type InVo, invoke, list, remoteInVo } from "../connection.js";
import { print } from "../output.js";

export function addServiceTokenCommands(program: Command): void {
  const group = program.command("service-tokens").description("let a service call others in its VO");
  const add = (verb: string, description: string, rest = ""): Command =>
    remoteInVo(group, `${verb} <service>`, description, `service-tokens ${verb} search --vo greatplains${rest}`);

  add("list", "list a service's tokens").action((service: string, options: InVo) =>
    list(
      options,
      "ListServiceTokens",
      { vo: options.vo, service },
      { id: (token) => token.id, expires: (token) => token.expires },
    ),
  );
  add("issue", "issue a token, and print it", " > service.xml")
    .option("--days <n>", "how long it lasts; by default 30", count)
    .action(async (service: string, options: InVo<{ days?: number }>) => {
      const { vo, days } = options;
      const { id, expires, token } = await invoke(options, "IssueServiceToken", { vo, service, days });
      print(options.json ? JSON.stringify({ id, expires, token }) : token);
    });
  add("revoke", "revoke a service's tokens")
    .option("--id <id>", "only this one")
    .action((service: string, options: InVo<{ id?: string }>) =>
      change(options, "RevokeServiceToken", { vo: options.vo, service, id: options.id }),
    );
}
