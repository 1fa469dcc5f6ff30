import type { Command } from "commander";
import { count } from "../arguments.js";
import { change, type InVo, invoke, list, remoteInVo } from "../connection.js";
import { print } from "../output.js";

type Granting = InVo<{ provider?: string; description?: string; days?: number; issuer?: string }>;

export function addFeedCommands(program: Command): void {
  const feeds = program.command("feeds").description("say who may read the grid-mapfile, VOMS and SCIM feeds");
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(feeds, usage, description, `feeds ${example} --vo greatplains`);
  const granting = (...args: Parameters<typeof command>): Command =>
    command(...args)
      .option("--provider <name>", "the provider whose feeds it reads; by default the VO's own")
      .option("--description <text>", "what it is for");

  granting("token", "issue a token that reads the feeds, and print it this once", "token --provider library")
    .option("--days <n>", "how long it lasts; by default 365", count)
    .action(async (options: Granting) => {
      const { vo, provider, description, days } = options;
      const { id, expires, token } = await invoke(options, "IssueFeedToken", { vo, provider, description, days });
      print(options.json ? JSON.stringify({ id, expires, token }) : token);
    });
  granting(
    "allow <subject>",
    "let a TLS client certificate read the feeds",
    "allow /DC=org/DC=example/CN=ce.example.org",
  )
    .option("--issuer <entity-id>", "its certificate authority, if several are trusted")
    .option("--days <n>", "how long it lasts; by default until it is revoked", count)
    .action((subject: string, options: Granting) => {
      const { vo, provider, description, issuer, days } = options;
      return change(options, "AllowFeedCertificate", { vo, provider, description, subject, issuer, days });
    });
  command("list", "list the feed credentials", "list").action((options: InVo) =>
    list(
      options,
      "ListFeedCredentials",
      { vo: options.vo },
      {
        id: (each) => each.id,
        provider: (each) => each.provider,
        credential: (each) => each.subject ?? "token",
        expires: (each) => each.expires,
        description: (each) => each.description,
      },
    ),
  );
  command("revoke <id>", "end a feed credential", "revoke 0b9c2f1e-5d47-4c3a-9a55-7e1f6d2b8c40").action(
    (id: string, options: InVo) => change(options, "RevokeFeedCredential", { vo: options.vo, id }),
  );
}
