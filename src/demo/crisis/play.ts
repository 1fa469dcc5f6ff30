// The disaster scenario, played through the public client.
import path from "node:path";
import type { Reservation } from "../../contracts/market.js";
import { writePrivateFile } from "../../store/private-file.js";
import { type Scenario, shellPath, type Stage } from "../stage.js";
import { buyCameraFeed, buyHeartMonitoring, formOperativeVo } from "./buying.js";
import { Calls } from "./calls.js";
import { check, waitFor } from "./checks.js";
import { LATENCY_MS, type Market, openMarket, OPERATIVE, OPERATIVE_VO, VO as vo } from "./market.js";
import { printStatements } from "./statements.js";

const DURATION_MS = 3_600_000;
const SLOW_MS = LATENCY_MS + 200;

async function awaitMove(market: Market, heart: Reservation, print: Stage["print"]): Promise<void> {
  const { paramedic, pulsewatch, controlRoom } = market;
  const { detail } = await waitFor("the control room is notified", () =>
    controlRoom.changes.find(({ kind, name }) => kind === "violation" && name === heart.sla),
  );
  print(`  NOTIFIED   ${detail}`);
  const [violation] = (await paramedic.client.invoke("ListViolations", { vo, reservation: heart.id })).items;
  check(violation?.breaches[0]?.metric === "latencyMs", "the latency is found too high");
  const moved = await paramedic.client.invoke("GetReservation", { vo, id: heart.id });
  check(
    moved.provider === pulsewatch.name && moved.url === heart.url,
    `the same address now leads to ${pulsewatch.name}`,
  );
}

function printHints({ url, dataFolder, print }: Stage, { paramedic, police, fire, inbox }: Market): void {
  for (const { user, token } of [paramedic, police, fire])
    writePrivateFile(path.join(dataFolder, `${user}.token.xml`), token);
  const data = `--data ${shellPath(dataFolder)}`;
  print(`
What the providers and the control room received is in ${shellPath(inbox.folder)}. Read the records:
  npx guildhall slas violations --vo ${vo} ${data}
  npx guildhall usage list --vo ${vo} ${data}
  npx guildhall statement --by provider --csv --vo ${vo} ${data}

Or get a link that signs you in to the portal at ${url}:
  npx guildhall portal ${data}\n`);
}

async function play(stage: Stage): Promise<void> {
  const { url, print } = stage;
  const market = await openMarket(stage);
  const { paramedic, police, fire, cardionet, pulsewatch, citycam } = market;
  const calls = new Calls(market, print);
  const ends = new Date(Date.now() + DURATION_MS);
  print(`Guildhall is at ${url}, with the VO ${vo} and three providers behind it.`);

  print("\n1. A river floods, and three services form an operative VO.");
  await formOperativeVo(market, ends, print);

  print("\n2. They buy heart monitoring and a camera feed.");
  const heart = await buyHeartMonitoring(market, ends, print);
  const camera = await buyCameraFeed(market, ends, print);

  print("\n3. The police can watch the camera and locate the patient, but cannot read heart data.");
  await calls.answered(paramedic, "ReadHeart", cardionet);
  await calls.answered(fire, "Watch", citycam);
  await calls.answered(police, "Watch", citycam);
  await calls.answered(police, "Locate", cardionet);
  await calls.refused(police, "ReadHeart", "policy-denied");

  print(`\n4. ${cardionet.name} slows down, and calls to the same address move to another provider.`);
  cardionet.delayMs = SLOW_MS;
  await calls.answered(paramedic, "ReadHeart", cardionet);
  await awaitMove(market, heart, print);
  await calls.answered(paramedic, "ReadHeart", pulsewatch);
  await calls.refused(police, "ReadHeart", "policy-denied");

  print(`\n5. The water falls. The fire officer ends ${OPERATIVE_VO}, and its tokens stop working.`);
  await fire.client.invoke("EndOperativeVo", { vo, name: OPERATIVE });
  for (const { id } of [heart, camera])
    check((await fire.client.invoke("GetReservation", { vo, id })).status === "ended", "the reservations end with it");
  await calls.refused(paramedic, "ReadHeart", "vo-ended");
  await calls.refused(police, "Watch", "vo-ended");
  await calls.refused(fire, "Watch", "vo-ended");

  print("\n6. The statements. The minutes that had not begun are refunded.");
  await printStatements(fire.client, calls.permitted, print);
  printHints(stage, market);
}

export const CRISIS_DEMO: Scenario = { vo, play };
