import { setTimeout as sleep } from "node:timers/promises";
import { hostOf, portOf } from "../net/endpoint-rule.js";
import { isHeld, readCard, type ServerCard } from "../store/data-folder.js";
import { listens } from "../store/ports.js";

/** How long a server may take to hold its folder, and then to listen. Its first start makes a database. */
const LAUNCH_MS = 3000;
const START_MS = 60_000;
const POLL_MS = 100;

/** The card of the server on `folder`, once it listens: it may have been started in the background a moment ago. */
export async function awaitCard(folder: string): Promise<ServerCard | undefined> {
  const began = performance.now();
  for (;;) {
    const card = await readCard(folder);
    const url = card && new URL(card.address);
    if (url && (await listens(portOf(url), hostOf(url)))) return card;
    if (performance.now() - began > ((await isHeld(folder)) ? START_MS : LAUNCH_MS)) return card;
    await sleep(POLL_MS);
  }
}
