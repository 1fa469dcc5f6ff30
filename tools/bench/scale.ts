// A VO of a million beside a small one, each on its own server.
import { type Guildhall, memberId, startGuildhall, VO } from "./installation.js";
import { drive, interleaved, type Load, loadOf, median, post } from "./load.js";
import { ISSUER } from "./messages.js";
import { populate, type Population } from "./population.js";
import type { Program } from "./processes.js";
import { atLeast, atMost, figure, type Findings, type Plan, progress, table } from "./report.js";

const SERVICES_CALLED = 10;
const SMALL = 100;

export async function loadByMany(guildhall: Guildhall, callers: number, services = 1): Promise<Load> {
  const calls = Array.from({ length: callers }, (_, member) => guildhall.call(member, member % services));
  return loadOf(`many-${guildhall.pid}`, await Promise.all(calls));
}

async function timePages({ operator }: Guildhall, { members, records }: Population): Promise<[string, number][]> {
  const vo = VO;
  const late = Buffer.from(JSON.stringify([memberId(members - 200), ISSUER])).toString("base64url");
  const longAgo = new Date(Date.now() - records * 900);
  const { name = "" } = await operator.invoke("GetMember", { vo, id: memberId(members - 1) });
  const pages: Record<string, () => Promise<{ items: readonly unknown[] }>> = {
    "Members, first": () => operator.invoke("ListMembers", { vo }),
    "Members, near the end": () => operator.invoke("ListMembers", { vo, after: late }),
    "Members, by a rare name": () => operator.invoke("ListMembers", { vo, search: name }),
    "Members, by a common name": () => operator.invoke("ListMembers", { vo, search: "fatima" }),
    "Members, by a rare role": () => operator.invoke("ListMembers", { vo, role: "guest" }),
    "Members, suspended": () => operator.invoke("ListMembers", { vo, status: "suspended" }),
    "Members, expired": () => operator.invoke("ListMembers", { vo, status: "expired" }),
    "Services, by name": () => operator.invoke("ListServices", { vo, search: "search99" }),
    Policies: () => operator.invoke("ListPolicies", { vo }),
    "Audit, newest": () => operator.invoke("ListAuditRecords", { vo }),
    "Audit, near the oldest": () => operator.invoke("ListAuditRecords", { vo, after: "2000.0" }),
    "Audit, by time": () => operator.invoke("ListAuditRecords", { vo, until: longAgo }),
    "Audit, by member": () => operator.invoke("ListAuditRecords", { vo, actor: memberId(77) }),
    "Audit, by a rare service": () => operator.invoke("ListAuditRecords", { vo, target: "search99" }),
    "Audit, refusals": () => operator.invoke("ListAuditRecords", { vo, outcome: "deny" }),
    "Audit, changes": () => operator.invoke("ListAuditRecords", { vo, kind: "change" }),
  };
  const times: [string, number][] = [];
  for (const [what, read] of Object.entries(pages)) {
    const each = [];
    for (let round = 0; round < 9; round++) {
      const started = performance.now();
      if ((await read()).items.length === 0) throw new Error(`The page "${what}" is empty.`);
      each.push(performance.now() - started);
    }
    times.push([what, median(each)]);
  }
  return times;
}

export async function compareScale(provider: Program, { rounds, seconds, quick }: Plan): Promise<Findings> {
  const size = quick ? { members: 5000, policies: 400, records: 5000 } : { members: 1e6, policies: 1e4, records: 1e6 };
  const callers = quick ? 200 : 10_000;
  const has = { members: SMALL, services: SERVICES_CALLED };
  const [small, large] = [await startGuildhall(provider, has), await startGuildhall(provider, has)];
  await post(large, await large.call());
  progress("Filling a large VO");
  await populate(large, { ...has, callers }, size);
  const loads = [await loadByMany(small, SMALL, SERVICES_CALLED), await loadByMany(large, callers, SERVICES_CALLED)];
  const contenders = [small, large].map((each, at) => () => drive(each, loads[at], 50, seconds));

  // Until every caller's facts, token and outbound assertion are cached, and the code is compiled.
  const started = performance.now();
  await drive(large, { ...loads[1], once: true }, 50, 120);
  const firstCalls = (callers * 1000) / (performance.now() - started);
  for (const contender of contenders) for (let calls = 0; calls < 5 * callers;) calls += (await contender()).calls;
  const [atSmall, atLarge] = await interleaved(rounds, contenders);
  const pages = await timePages(large, size);
  await Promise.all([small.stop(), large.stop()]);
  return {
    targets: [
      atLeast(
        `${figure(size.members)} members, ${figure(callers)} calling, against a small VO`,
        atLarge.perSecond / atSmall.perSecond,
        0.8,
      ),
      atMost("The slowest page of a list there", Math.max(...pages.map(([, ms]) => ms)), 50, "ms"),
    ],
    details: [
      table(
        ["VO", "Calls/s", "Median ms", "99% ms", "Memory MB"],
        Object.entries({ Small: atSmall, Large: atLarge }).map(([name, run]) => [
          name,
          run.perSecond,
          run.medianMs,
          run.p99Ms,
          run.memoryMb,
        ]),
      ),
      `Members' first calls, on a new process with nothing cached, ran at ${figure(firstCalls)} a second.`,
      table(["A page of the large VO", "ms"], pages),
    ].join("\n\n"),
  };
}
