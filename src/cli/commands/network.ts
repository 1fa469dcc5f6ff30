import type { Command } from "commander";
import { SetupError } from "../../errors.js";
import { names, orClear } from "../arguments.js";
import { change, type InVo, invoke, list, remoteInVo } from "../connection.js";
import { print, showReport } from "../output.js";

type Registering = InVo<{
  realm?: string[];
  provider?: string;
  currency?: string;
  perMegabyte?: string;
  perMinute?: string;
  newSecret?: boolean;
}>;

async function register(name: string, options: Registering): Promise<void> {
  const { vo, realm: realms, currency, perMegabyte, perMinute, newSecret } = options;
  if ((perMegabyte ?? perMinute) !== undefined && !currency) throw new SetupError("A price needs --currency.");
  const tariff = currency ? { currency, perMegabyte, perMinute } : currency === "" ? null : undefined;
  const provider = orClear(options.provider);
  const report = await invoke(options, "RegisterRadiusServer", { vo, name, realms, provider, tariff, newSecret });
  showReport(options, report);
  if (report.secret && !options.json) print(`Its secret for ${report.url}, shown only now: ${report.secret}`);
}

export function addNetworkCommands(program: Command): void {
  const network = program.command("network").description("see RADIUS servers and network sessions");
  const command = (usage: string, description: string, example: string): Command =>
    remoteInVo(network, usage, description, `network ${example} --vo greatplains`);

  command(
    "register <name>",
    "register a RADIUS server, or change its realms and tariff",
    "register radius --currency EUR --per-minute 0.01",
  )
    .option("--realm <realm>", "a realm of your own, which is dropped from user names; repeat it", names)
    .option("--provider <name>", "whose statement its sessions are on")
    .option("--currency <code>", "of the prices, which it replaces; an empty one makes the network free")
    .option("--per-megabyte <price>", "for both directions")
    .option("--per-minute <price>", "for each minute begun")
    .option("--new-secret", "replace its secret")
    .action(register);
  command("remove <name>", "remove a RADIUS server", "remove radius").action((name: string, options: InVo) =>
    change(options, "RemoveRadiusServer", { vo: options.vo, name }),
  );
  command("servers", "list the RADIUS servers", "servers").action((options: InVo) =>
    list(
      options,
      "ListRadiusServers",
      { vo: options.vo },
      {
        name: (each) => each.name,
        realms: (each) => each.realms,
        provider: (each) => each.provider,
        currency: (each) => each.tariff?.currency,
        "per MB": (each) => each.tariff?.perMegabyte,
        "per minute": (each) => each.tariff?.perMinute,
      },
    ),
  );
  command("sessions", "list your network sessions or, for a manager, all", "sessions --live")
    .option("--member <id>", "only this member's")
    .option("--live", "only those that are open")
    .action((options: InVo<{ member?: string; live?: boolean }>) =>
      list(
        options,
        "ListNetworkSessions",
        { vo: options.vo, member: options.member, live: options.live },
        {
          started: (each) => each.started,
          member: (each) => each.member.id,
          live: (each) => each.live,
          router: (each) => each.router,
          device: (each) => each.device,
          addresses: (each) => each.addresses,
          seconds: (each) => each.seconds,
          bytes: (each) => each.bytesIn + each.bytesOut,
        },
      ),
    );
}
