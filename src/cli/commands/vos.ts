import type { Command } from "commander";
import { SetupError } from "../../errors.js";
import { change, type ConnectionOptions, invoke, type InVo, list, remote, remoteInVo } from "../connection.js";
import { note, print, printJson } from "../output.js";
import { toVoFile, VoFile, writeVoFile } from "../vo-file.js";

export function addVoCommands(program: Command): void {
  remote(
    program,
    "apply <file>",
    "make a VO match a document, in one transaction",
    "apply vo.yaml --data ./data --dry-run",
  )
    .option("--dry-run", "show the changes without making them")
    .option("--prune", "also remove what the document leaves out")
    .action(async (name: string, options: ConnectionOptions & { dryRun?: boolean; prune?: boolean }) => {
      const { dryRun, prune } = options;
      const file = new VoFile(name);
      await change(options, "ApplyVo", { ...(await file.read()), dryRun, prune }).catch((error: unknown) => {
        throw file.locate(error);
      });
      if (dryRun && !options.json) note("This was a dry run. Nothing was changed.");
    });

  remoteInVo(
    program,
    "export",
    "print a VO's document, without credentials",
    "export --vo greatplains > vo.yaml",
  ).action(async (options: InVo) => {
    const document = await invoke(options, "ExportVo", { vo: options.vo });
    if (options.json) printJson(toVoFile(document));
    else print(writeVoFile(document));
  });

  const vos = program.command("vos").description("list, create and delete VOs");
  remote(vos, "list", "list the VOs", "vos list --data ./data").action((options: ConnectionOptions) =>
    list(
      options,
      "ListVos",
      {},
      { name: (vo) => vo.name, created: (vo) => vo.created, description: (vo) => vo.description },
    ),
  );
  remote(vos, "create <vo>", "create an empty VO", "vos create greatplains --data ./data")
    .option("--description <text>", "what the VO is for")
    .action((vo: string, options: ConnectionOptions & { description?: string }) =>
      change(options, "CreateVo", { vo, description: options.description }),
    );
  remote(
    vos,
    "delete <vo>",
    "delete a VO and all in it but its audit records",
    "vos delete greatplains --yes --data ./data",
  )
    .option("--yes", "confirm it")
    .action((vo: string, options: ConnectionOptions & { yes?: boolean }) => {
      if (!options.yes)
        throw new SetupError(`This deletes ${vo} with its members, services, policies and key. Add --yes to go on.`);
      return change(options, "DeleteVo", { vo });
    });
}
