import type { Command } from "commander";
import { names, repeated } from "../arguments.js";
import { change, list, type MaybeInVo, remote } from "../connection.js";
import { readCertificateFile } from "../input-files.js";

interface TrustOptions {
  cert?: string[];
  scope?: string[];
  audience?: string[];
  legacy?: boolean;
}

export function addIssuerCommands(program: Command): void {
  const issuers = program.command("issuers").description("say whose tokens are trusted");
  const command = (usage: string, description: string, example: string): Command =>
    remote(issuers, usage, description, `issuers ${example} --vo greatplains`).option(
      "--vo <vo>",
      "the VO; without one, the operator's issuers, which count in every VO",
    );

  command("list", "list the trusted issuers", "list").action((options: MaybeInVo) =>
    list(
      options,
      "ListIssuers",
      { vo: options.vo },
      {
        "entity id": (issuer) => issuer.entityId,
        scopes: (issuer) => issuer.scopes,
        keys: (issuer) => issuer.certificates?.length,
        legacy: (issuer) => issuer.legacy ?? false,
      },
    ),
  );
  command(
    "trust <entity-id>",
    "trust an issuer, or change it",
    "trust https://idp.north.example/idp --cert north.pem --scope north.example",
  )
    .option("--cert <file>", "a signing certificate; repeat it to trust the old and the new key at once", repeated)
    .option("--scope <domains>", "the domains after the @ that it may assert", names)
    .option("--audience <uri>", "a further audience that its tokens may name for us", repeated)
    .option("--legacy", "accept SHA-1, and RSA under 2048 bits")
    .option("--no-legacy", "refuse them again")
    .action((entityId: string, options: MaybeInVo<TrustOptions>) => {
      const { vo, cert, scope, audience, legacy } = options;
      const certificates = cert?.flatMap(readCertificateFile);
      return change(options, "TrustIssuer", { vo, entityId, certificates, scopes: scope, audiences: audience, legacy });
    });
  command("distrust <entity-id>", "stop trusting an issuer", "distrust https://idp.north.example/idp").action(
    (entityId: string, options: MaybeInVo) => change(options, "DistrustIssuer", { vo: options.vo, entityId }),
  );
}
