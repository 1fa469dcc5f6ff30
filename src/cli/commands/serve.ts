import { Argument, type Command } from "commander";
import { flagOf, SETTING_NAMES, SETTINGS, variableOf } from "../../settings/definitions.js";
import { loadSettings } from "../../settings/load.js";
import { withExamples } from "../connection.js";
import { print } from "../output.js";

/** Call it before starting: a signal that comes during the start then still ends in a clean stop. */
function stopSignal(): Promise<unknown> {
  return new Promise((resolve) => {
    for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, resolve);
  });
}

export function addServeCommands(program: Command): void {
  const serve = program
    .command("serve")
    .description("run the server")
    .option("--config <PATH>", "A YAML file of these settings.");
  for (const name of SETTING_NAMES) {
    const { placeholder, description, fallback } = SETTINGS[name];
    serve.option(
      `${flagOf(name)} <${placeholder}>`,
      `${description}${fallback === undefined ? "" : ` Default: ${String(fallback)}.`}`,
    );
  }
  serve.addHelpText("after", `\nEach setting is also a variable, such as ${variableOf("databaseUrl")}.`);
  withExamples(
    serve,
    "serve --data ./data",
    "serve --data ./data --host 0.0.0.0 --port 443 --public-url https://vo.example.org --tls-cert cert.pem --tls-key key.pem",
  ).action(async (flags: Record<string, string>) => {
    const stopped = stopSignal();
    const settings = loadSettings(flags, process.env);
    // Loaded here, so that the other commands start without the server's packages.
    (await import("../../serve/heap.js")).tuneHeap();
    (await import("../../serve/warnings.js")).logWarnings(settings);
    const server = await (await import("../../serve/serve.js")).serve(settings);
    const link = await server.firstSignInLink().catch(() => undefined);
    if (link) print(`Sign in to the portal with this link, which works once, for 15 minutes:\n\n  ${link}\n`);
    print(`Guildhall is at ${server.url}. Manage it with: guildhall COMMAND --data ${settings.data}`);
    await stopped;
    await server.stop();
    // A download of metadata may still be under way.
    process.exit();
  });

  withExamples(program.command("demo"), "demo", "demo --once", "demo crisis --once")
    .description("run a server, a provider and an example VO, and show two decisions")
    .addArgument(
      new Argument("[scenario]", "crisis: emergency services buy from providers, one of whom slows").choices([
        "crisis",
      ]),
    )
    .option("--once", "exit afterwards")
    .option("--port <port>", "the port; by default 8080 or, if that is taken, a free one")
    .option("--data <dir>", "the demo's own data folder", ".guildhall-demo")
    .action(async (name: string | undefined, options: { once?: boolean; port?: string; data: string }) => {
      const stopped = stopSignal();
      const scenario = name
        ? (await import("../../demo/crisis/play.js")).CRISIS_DEMO
        : (await import("../../demo/demo.js")).LIBRARY_DEMO;
      const stop = await (await import("../../demo/stage.js")).startDemo(scenario, { ...options, print });
      if (options.once) print("With --once the demo ends here. Run it without, to try these.");
      else {
        print("The demo stays up until you press Ctrl-C.");
        await stopped;
      }
      await stop();
    });
}
