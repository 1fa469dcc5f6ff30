// Memory under a long load of all three kinds of call.
import { loadMakers } from "./gateways.js";
import { startGuildhall } from "./installation.js";
import { drive, median } from "./load.js";
import { type Program, residentMb } from "./processes.js";
import { atMost, type Findings, type Plan, progress } from "./report.js";
import { loadByMany } from "./scale.js";

const MEMBERS = 1000;
const FRESH_CALLS = 3000;

export async function soak(provider: Program, { quick }: Plan): Promise<Findings> {
  const seconds = quick ? 6 : 600;
  const guildhall = await startGuildhall(provider, { members: quick ? 50 : MEMBERS });
  const reused = await loadByMany(guildhall, quick ? 50 : MEMBERS);
  const [, ...fresh] = Object.values(await loadMakers(guildhall));
  const samples: number[] = [];
  const watch = setInterval(() => samples.push(residentMb(guildhall)), seconds);
  try {
    for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
      for (const make of fresh) {
        const [load] = await Promise.all([
          make(quick ? 300 : FRESH_CALLS),
          drive(guildhall, reused, 50, quick ? 1 : 10),
        ]);
        await drive(guildhall, load, 50, 10);
      }
      progress(`Memory: ${Math.round(residentMb(guildhall))} MB`);
    }
  } finally {
    clearInterval(watch);
  }
  await guildhall.stop();
  const fifth = (number: number): number =>
    median(samples.slice((samples.length * (number - 1)) / 5, (samples.length * number) / 5));
  return {
    targets: [
      atMost(`Peak memory in ${seconds} s of load`, Math.max(...samples), 250, "MB"),
      atMost("Memory in the last fifth of it, against the second", fifth(5) / fifth(2), 1.05, "×"),
    ],
  };
}
