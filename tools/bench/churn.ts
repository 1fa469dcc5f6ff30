// Throughput while the members who are calling are changed.
import { setTimeout as sleep } from "node:timers/promises";
import { type Guildhall, memberId, startGuildhall, VO } from "./installation.js";
import { drive, interleaved, median, type Run } from "./load.js";
import { ISSUER } from "./messages.js";
import type { Program } from "./processes.js";
import { atLeast, figure, type Findings, type Plan } from "./report.js";
import { loadByMany } from "./scale.js";

const MEMBERS = 100;
const CHANGES_PER_SECOND = 50;
const MANAGERS = 4;
let changes = 0;

/** Gives each of the next members one more role, or takes it away. */
async function change({ operator }: Guildhall, count: number): Promise<void> {
  const members = Array.from({ length: count }, () => ({
    id: memberId(changes % MEMBERS),
    issuer: ISSUER,
    roles: Math.floor(changes++ / MEMBERS) % 2 === 0 ? ["researcher", "guest"] : ["researcher"],
  }));
  const report = await (count === 1
    ? operator.invoke("UpdateMember", { vo: VO, ...members[0] })
    : operator.invoke("ApplyVo", { vo: VO, members }));
  if (report.changes.length !== count) throw new Error("A change did nothing.");
}

/** Returns how many changes a second were acknowledged. */
async function churn(guildhall: Guildhall, seconds: number, together: number): Promise<number> {
  const started = performance.now();
  let sent = 0;
  const manage = async (): Promise<void> => {
    while (sent < seconds * CHANGES_PER_SECOND && performance.now() < started + seconds * 1000) {
      const due = started + (sent * 1000) / CHANGES_PER_SECOND;
      sent += together;
      await sleep(Math.max(0, due - performance.now()));
      await change(guildhall, together);
    }
  };
  await Promise.all(Array.from({ length: MANAGERS }, manage));
  return sent / Math.max(seconds, (performance.now() - started) / 1000);
}

export async function compareChurn(provider: Program, { rounds, seconds, quick }: Plan): Promise<Findings> {
  const guildhall = await startGuildhall(provider, { members: MEMBERS });
  const load = await loadByMany(guildhall, MEMBERS);
  const ways = [1, 10].map((together) => {
    const rates: number[] = [];
    const run = async (): Promise<Run> => {
      const [result, rate] = await Promise.all([
        drive(guildhall, load, 50, seconds),
        churn(guildhall, seconds, together),
      ]);
      rates.push(rate);
      return result;
    };
    return { run, rate: () => figure(median(rates.slice(-rounds))) };
  });
  const contenders = [() => drive(guildhall, load, 50, seconds), ...ways.map(({ run }) => run)];
  if (!quick) await interleaved(rounds, contenders);
  const [atRest, singly, inTens] = (await interleaved(rounds, contenders)).map(({ perSecond }) => perSecond);
  await guildhall.stop();
  return {
    targets: [
      atLeast(
        `50 changes a second, one a request (${ways[0].rate()} were made), against at rest`,
        singly / atRest,
        0.8,
      ),
      atLeast(`The same, ten a request (${ways[1].rate()} were made)`, inTens / atRest, 0.8),
    ],
  };
}
