// Large Bodies, and a large attachment.
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { request } from "undici";
import { type Guildhall, startGuildhall } from "./installation.js";
import { type Call, drive, loadOf, median, RIGHT_ANSWER } from "./load.js";
import { search } from "./messages.js";
import { type Program, residentMb } from "./processes.js";
import { atMost, figure, type Findings, type Plan } from "./report.js";

const ITEM = '<s:item n="1"><s:title>The Long Winter</s:title><s:year>1940</s:year></s:item>';
const MTOM = 'multipart/related; type="application/xop+xml"; start-info="text/xml"; boundary="part"';

async function timed(url: string, type: string, body: Buffer | Readable): Promise<number> {
  const started = performance.now();
  const answer = await (await request(url, { method: "POST", headers: { "content-type": type }, body })).body.text();
  if (!answer.includes(RIGHT_ANSWER)) throw new Error(`A wrong answer: ${answer}`);
  return performance.now() - started;
}

function* mtom(envelope: string, megabytes: number): Generator<Buffer> {
  const root = `Content-Type: application/xop+xml; type="text/xml"\r\n\r\n${envelope}`;
  yield Buffer.from(`--part\r\n${root}\r\n--part\r\nContent-ID: <data>\r\n\r\n`);
  const piece = randomBytes(100_000);
  for (let count = 0; count < megabytes * 10; count++) yield piece;
  yield Buffer.from("\r\n--part--\r\n");
}

async function growthWhileStreaming(guildhall: Guildhall, { path, body }: Call): Promise<number> {
  const before = residentMb(guildhall);
  let most = before;
  const watch = setInterval(() => (most = Math.max(most, residentMb(guildhall))), 5);
  await timed(guildhall.url + path, MTOM, Readable.from(mtom(body, 100))).finally(() => clearInterval(watch));
  return most - before;
}

export async function measureLarge(provider: Program, { seconds, quick }: Plan): Promise<Findings> {
  const guildhall = await startGuildhall(provider);
  const small = await guildhall.call();
  const load = loadOf("small", [small]);
  await drive(guildhall, load, 10, quick ? 1 : 5);
  // First, while the heap has not been stretched by large Bodies.
  const growth = await growthWhileStreaming(guildhall, small);

  const [one, ten] = [1e6, 1e7].map((bytes) => {
    const body = Buffer.from(small.body.replace(search(), search(ITEM.repeat(bytes / ITEM.length))));
    return { send: () => timed(guildhall.url + small.path, "text/xml", body), times: [] as number[] };
  });
  for (let round = 0; round < (quick ? 2 : 12); round++) {
    for (const { send, times } of [one, ten]) times.push(await send());
  }
  const [oneMs, tenMs] = [one, ten].map(({ times }) => median(times.slice(1)));

  let flowing = true;
  const beside = drive(guildhall, load, 10, seconds).finally(() => (flowing = false));
  while (flowing) await ten.send();
  const { perSecond, p99Ms } = await beside;
  await guildhall.stop();
  return {
    targets: [
      atMost("A Body of 10 MB, against one of 1 MB", tenMs / oneMs, 12, "×"),
      atMost("Memory growth during a 100 MB MTOM attachment", growth, 50, "MB"),
    ],
    details:
      `A Body of 1 MB took ${figure(oneMs)} ms, and one of 10 MB ${figure(tenMs)} ms. While those of 10 MB followed ` +
      `one another, ten clients made ${figure(perSecond)} small calls a second, 99% of them within ${figure(p99Ms)} ms.`,
  };
}
