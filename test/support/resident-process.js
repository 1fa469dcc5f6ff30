// The other side of resident.ts. Not TypeScript, so that the built command runs without a loader, as for its users.
import { once } from "node:events";
import fs from "node:fs";
import { pathToFileURL } from "node:url";

let runs = 0;

process.on("message", async ({ main, args, env, cwd }) => {
  process.argv = [process.execPath, main, ...args];
  for (const name of Object.keys(process.env)) delete process.env[name];
  Object.assign(process.env, env);
  process.chdir(cwd);

  // A run ends where its own process would, so one that leaves a socket or a timer behind still hangs its test.
  process.channel.unref();
  const url = pathToFileURL(main);
  let returned = false;
  void import(`${url}?run=${runs++}`).then(() => (returned = true));
  await once(process, "beforeExit");
  // Node's own code for an await that never settles.
  const status = process.exitCode ?? (returned ? 0 : 13);
  process.channel.ref();

  process.exitCode = undefined;
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.removeAllListeners(signal);
  process.stdout.removeAllListeners("error");
  // Input that this run did not use must not reach the next.
  fs.readFileSync(0);
  (await import(new URL("password.js", url))).forgetPipedLines();
  process.send(status);
});
