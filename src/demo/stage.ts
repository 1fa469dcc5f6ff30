// What every demo runs on: a server of its own, in a folder of its own.
import fs from "node:fs";
import path from "node:path";
import { fetchVoTrust, GuildhallClient, type VoTrust } from "../client/index.js";
import { Site } from "../contracts/site.js";
import { SetupError } from "../errors.js";
import { serve } from "../serve/serve.js";
import { loadSettings } from "../settings/load.js";
import { readCard } from "../store/data-folder.js";
import { isFreePort } from "../store/ports.js";

export interface DemoOptions {
  readonly data: string;
  readonly port?: string;
  readonly print: (text: string) => void;
}

export interface Stage {
  readonly url: string;
  readonly dataFolder: string;
  readonly operator: GuildhallClient;
  readonly print: DemoOptions["print"];
  /** A client that is closed with the demo. */
  readonly client: (token: string) => GuildhallClient;
  readonly trustOf: (vo: string) => Promise<VoTrust>;
  readonly onStop: (stop: () => Promise<void>) => void;
}

export interface Scenario {
  /** What an earlier run left of it is deleted first. */
  readonly vo: string;
  readonly play: (stage: Stage) => Promise<void>;
}

const USUAL_PORT = 8080;
const MARKER = "demo";
const MARKER_TEXT = "This folder belongs to guildhall demo, and can be deleted.\n";

/** The demo resets its VO and its account, so it must never run on an installation's folder. */
function claimFolder(folder: string): void {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const marker = path.join(folder, MARKER);
  if (fs.readdirSync(folder).length === 0) fs.writeFileSync(marker, MARKER_TEXT);
  if (!fs.statSync(marker, { throwIfNoEntry: false })?.isFile() || fs.readFileSync(marker, "utf8") !== MARKER_TEXT)
    throw new SetupError(`${folder} is not the demo's folder. Give it an empty one with --data.`);
}

export function shellPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  const shown = relative.startsWith("..") ? file : relative;
  return /^[\w./-]+$/.test(shown) ? shown : `'${shown.replaceAll("'", `'\\''`)}'`;
}

/** Returns the function that stops it. */
export async function startDemo(
  { vo, play }: Scenario,
  { data, port, print }: DemoOptions,
): Promise<() => Promise<void>> {
  claimFolder(path.resolve(data));
  const chosen = port ?? String((await isFreePort(USUAL_PORT)) ? USUAL_PORT : 0);
  // Not from the environment, where GUILDHALL_DATABASE_URL may name a real database.
  const server = await serve(loadSettings({ data, port: chosen, logLevel: "warn" }, {}));
  const { url, address, dataFolder } = server;
  const stops = [() => server.stop()];
  const onStop: Stage["onStop"] = (each) => void stops.push(each);
  const stop = async (): Promise<void> => {
    for (const each of stops) await each();
  };
  const client = (token: string | undefined): GuildhallClient => {
    const made = new GuildhallClient({ server: address, token });
    onStop(() => made.close());
    return made;
  };
  const trustOf: Stage["trustOf"] = (name) => fetchVoTrust(`${new Site(url).vo(name)}/saml/metadata`);
  try {
    const operator = client((await readCard(dataFolder))?.token);
    if ((await operator.invoke("ListVos", {})).items.some(({ name }) => name === vo))
      await operator.invoke("DeleteVo", { vo });
    await play({ url, dataFolder, operator, print, client, trustOf, onStop });
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}
