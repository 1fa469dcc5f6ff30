// Throughput while the members who are calling are changed.
import { setTimeout as sleep } from "node:timers/promises";
import { type Guildhall, memberId, startGuildhall, VO } from "./installation.js";
import { drive, interleaved, type Run } from "./load.js";
import type { Program } from "./processes.js";
import { atLeast, type Findings, type Plan } from "./report.js";
import { loadByMany } from "./scale.js";

const MEMBERS = 100;
const CHANGES_PER_SECOND = 50;
let changes = 0;

/** Gives a member one more role, or takes it away. Returns how many changes a second were acknowledged. */
async function churn({ operator }: Guildhall, seconds: number): Promise<number> {
  const started = performance.now();
  const sent = [];
  for (let at = 0; at < seconds * CHANGES_PER_SECOND; at++, changes++) {
    await sleep(Math.max(0, started + (at * 1000) / CHANGES_PER_SECOND - performance.now()));
    const roles = Math.floor(changes / MEMBERS) % 2 === 0 ? ["researcher", "guest"] : ["researcher"];
    sent.push(operator.invoke("UpdateMember", { vo: VO, id: memberId(changes % MEMBERS), roles }));
  }
  if ((await Promise.all(sent)).some((report) => report.changes.length === 0)) throw new Error("A change did nothing.");
  return (sent.length * 1000) / (performance.now() - started);
}

export async function compareChurn(provider: Program, { rounds, seconds, quick }: Plan): Promise<Findings> {
  const guildhall = await startGuildhall(provider, { members: MEMBERS });
  const load = await loadByMany(guildhall, MEMBERS);
  const rates: number[] = [];
  const changing = async (time: number): Promise<Run> => {
    const [run, rate] = await Promise.all([drive(guildhall, load, 50, time), churn(guildhall, time)]);
    rates.push(rate);
    return run;
  };
  await changing(quick ? 1 : 30);
  rates.length = 0;
  const [atRest, changed] = await interleaved(rounds, [
    () => drive(guildhall, load, 50, seconds),
    () => changing(seconds),
  ]);
  await guildhall.stop();
  return {
    targets: [
      atLeast("Membership changing 50 times a second, against at rest", changed.perSecond / atRest.perSecond, 0.8),
      atLeast("The changes that were acknowledged meanwhile", Math.min(...rates), 48, "a second"),
    ],
  };
}
