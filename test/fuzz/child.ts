// The process in which the parsers run, so that a hang or a lack of memory ends nothing else.
import { GuildhallError, SetupError } from "../../src/errors.js";
import type { Job, Outcome } from "./sandbox.js";
import { TARGETS } from "./targets/index.js";

// Some parsers turn whatever they catch into a refusal, which would hide a fault of theirs.
const DISGUISED =
  /Cannot (read|set) propert|is not (a function|iterable)|Maximum call stack|Invalid (string|array) length/;
const builtIns = () => Reflect.ownKeys(Object.prototype).length + Reflect.ownKeys(Array.prototype).length;
const BUILT_INS = builtIns();

async function attempt({ name, input }: Job): Promise<Pick<Outcome, "kind" | "detail">> {
  const target = TARGETS[name]!;
  try {
    return { kind: (await target.read(input)) === false ? "refused" : "accepted" };
  } catch (error) {
    const isTyped = error instanceof GuildhallError || (target.readsFiles && error instanceof SetupError);
    if (isTyped && !DISGUISED.test(error.message)) return { kind: "refused", detail: error.message.slice(0, 500) };
    return { kind: "failed", detail: String((error as Error)?.stack ?? error).slice(0, 3000) };
  }
}

process.on("message", async (job: Job) => {
  const before = process.cpuUsage();
  const outcome = await attempt(job);
  const { user, system } = process.cpuUsage(before);
  if (builtIns() !== BUILT_INS) Object.assign(outcome, { kind: "failed", detail: "A built-in prototype was changed." });
  process.send!({ ...outcome, cpuMs: (user + system) / 1000, peakMb: process.resourceUsage().maxRSS / 1024 });
});
process.send!("ready");
