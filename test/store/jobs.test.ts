import { expect } from "chai";
import { Database } from "../../src/store/database.js";
import { Jobs, type Queue, SLOTS_PER_OWNER } from "../../src/store/jobs.js";
import { onExit, onTestEnd } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { refusal } from "../support/http.js";
import { newDatabase, query, unique } from "../support/server.js";

type Data = { owner: string; n: number };

describe("the job queue", () => {
  let url: string;
  let database: Database;
  let queue: Queue<Data>;
  before(async () => {
    url = await newDatabase();
    database = await Database.open(url, [], () => {});
    onExit(() => database.close());
  });
  beforeEach(() => (queue = { name: unique("queue"), ownerOf: ({ owner }) => owner }));

  async function open() {
    const jobs = await Jobs.open(database, [queue], () => {});
    onTestEnd(() => jobs.close());
    return jobs;
  }
  const some = (count: number, owner?: string) =>
    Array.from({ length: count }, (_, n) => ({ owner: owner ?? `owner-${n}`, n }));
  const add = (jobs: Jobs, data: Data[]) => database.change("test", (each) => jobs.add(each, queue, data));
  const rows = () => query(url, "SELECT state, retry_count FROM jobs.job WHERE name = $1", [queue.name]);
  const allDone = () => eventually(async () => (await rows()).every(({ state }) => state === "completed"));

  it("keeps no job of a change that fails or is rehearsed, and refuses a queue that was not opened", async () => {
    const jobs = await open();
    await refusal(
      database.change("test", async (transaction) => {
        await jobs.add(transaction, queue, some(1));
        throw new Error("No");
      }),
    );
    await database.change("test", (each) => each.rehearse(() => jobs.add(each, queue, some(1))));
    expect(await rows()).to.deep.equal([]);
    const unknown = await refusal(database.change("test", (each) => jobs.add(each, { name: "other" }, some(1))));
    expect(unknown.message).to.include("other was not opened");
  });

  it("shares jobs between two nodes, and repeats only the one that failed", async () => {
    const nodes = await Promise.all([open(), open()]);
    const ran: number[] = [];
    await add(nodes[0], some(100));
    for (const node of nodes) {
      await node.work(queue, ({ n }) => {
        ran.push(n);
        if (n === 7 && ran.indexOf(7) === ran.length - 1) throw new Error("Not yet");
        return Promise.resolve();
      });
    }
    await allDone();
    expect(ran).to.have.members([...some(100).map(({ n }) => n), 7]);
  });

  it("lets others pass an owner whose jobs hang, and uses up none of its tries", async () => {
    const jobs = await open();
    let release = () => {};
    const released = new Promise<void>((resolve) => (release = resolve));
    const started: string[] = [];
    await add(jobs, some(25, "slow"));
    await jobs.work(queue, async ({ owner }) => {
      started.push(owner);
      if (owner === "slow") await released;
    });
    await add(jobs, some(1, "other"));
    await eventually(() => started.includes("other"));
    expect(started).to.have.length(SLOTS_PER_OWNER + 1);
    release();
    await allDone();
    expect(started).to.have.length(26);
    expect((await rows()).map((row) => row.retry_count)).to.deep.equal(Array(26).fill(0));
  });

  it("leaves a job that a stop cuts short for the next start", async () => {
    const first = await open();
    let tries = 0;
    await add(first, some(1));
    await first.work(queue, () => new Promise(() => tries++));
    await eventually(() => tries === 1);
    await first.close();
    await (await open()).work(queue, async () => void tries++);
    await allDone();
    expect(tries).to.equal(2);
  });
});
