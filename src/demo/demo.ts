import { randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fetchVoTrust, GuildhallClient, GuildhallError, GuildhallSecurity } from "../client/index.js";
import { Site } from "../contracts/site.js";
import { SetupError } from "../errors.js";
import { type RunningServer, serve } from "../serve/serve.js";
import { loadSettings } from "../settings/load.js";
import { writeEnvelope } from "../soap/envelope.js";
import { SOAP11 } from "../soap/version.js";
import { readCard } from "../store/data-folder.js";
import { isFreePort } from "../store/ports.js";
import { writePrivateFile } from "../store/private-file.js";
import { parseXml } from "../xml/parse.js";
import { subtree, textOf } from "../xml/tree.js";
import { Markup } from "../xml/write.js";
import { startBooksProvider } from "./books-provider.js";
import { BOOKS } from "./books-wsdl.js";
import { exampleVo, MANAGER, SERVICE, University, VO } from "./example-vo.js";

export interface DemoOptions {
  readonly data: string;
  readonly port?: string;
  readonly print: (text: string) => void;
}

const USUAL_PORT = 8080;
const MARKER = "demo";
const SEARCH = `<b:Search xmlns:b="${BOOKS}"><b:text>winter</b:text></b:Search>`;
const SORT = `<b:Sort xmlns:b="${BOOKS}"><b:by>year</b:by></b:Sort>`;

/** The demo resets its VO and its account, so it must never run on an installation's folder. */
function claimFolder(folder: string): void {
  fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
  const entries = fs.readdirSync(folder);
  if (entries.length > 0 && !entries.includes(MARKER)) {
    throw new SetupError(`${folder} is not the demo's folder. Give it an empty one with --data.`);
  }
  fs.writeFileSync(path.join(folder, MARKER), "This folder belongs to guildhall demo, and can be deleted.\n");
}

function shellPath(file: string): string {
  const relative = path.relative(process.cwd(), file);
  const shown = relative.startsWith("..") ? file : relative;
  return /^[\w./-]+$/.test(shown) ? shown : `'${shown.replaceAll("'", `'\\''`)}'`;
}

async function resetManager(operator: GuildhallClient): Promise<string> {
  const account = { username: MANAGER, password: randomBytes(12).toString("base64url") };
  const { items } = await operator.invoke("ListAccounts", {});
  await operator.invoke(
    items.some(({ username }) => username === MANAGER) ? "UpdateAccount" : "CreateAccount",
    account,
  );
  return account.password;
}

/** Makes a call, and tells it as its audit record does. */
async function narrate(
  operator: GuildhallClient,
  caller: GuildhallClient,
  body: string,
  expected: "permit" | "deny",
): Promise<string> {
  const result = await caller.call(VO, SERVICE, body).catch((error: unknown) => {
    if (!(error instanceof GuildhallError)) throw error;
    return { body: undefined, decisionId: error.details.decisionId };
  });
  const [record] = (await operator.invoke("ListAuditRecords", { vo: VO, id: result.decisionId })).items;
  if (record?.outcome !== expected || (expected === "permit" && !result.body)) {
    throw new Error(`The demo's call went wrong: ${record?.reason}`);
  }
  const titles = result.body ? subtree(parseXml(result.body)).filter(({ local }) => local === "title") : [];
  return [
    `${record.outcome === "permit" ? "PERMITTED" : "DENIED   "}  ${record.actor?.id} calls ${record.target}`,
    `  why:      ${record.reason}`,
    result.body
      ? `  answer:   ${titles.map(textOf).join("; ")}`
      : `  fault:    ${record.code}; the provider was not called`,
    `  decision: ${record.id}\n`,
  ].join("\n");
}

async function play(
  { url, address, dataFolder }: RunningServer,
  endpoint: string,
  print: DemoOptions["print"],
): Promise<void> {
  const site = new Site(url);
  const [north, south] = await Promise.all([University.found("north.example"), University.found("south.example")]);
  const operator = new GuildhallClient({ server: address, token: (await readCard(dataFolder))?.token });
  if ((await operator.invoke("ListVos", {})).items.some(({ name }) => name === VO))
    await operator.invoke("DeleteVo", { vo: VO });
  const password = await resetManager(operator);
  await operator.invoke("ApplyVo", exampleVo(north, south, endpoint));
  print(`Guildhall is at ${url}, with the VO ${VO} and a library service behind it.
ada@north.example is a researcher. bo@south.example is external, and may search but not sort.\n`);

  const token = south.token("bo", site.vo(VO));
  const bo = new GuildhallClient({ server: address, token });
  print(await narrate(operator, bo, SEARCH, "permit"));
  print(await narrate(operator, bo, SORT, "deny"));
  await Promise.all([bo.close(), operator.close()]);

  const save = (name: string, content: string): string => {
    writePrivateFile(path.join(dataFolder, name), content);
    return shellPath(path.join(dataFolder, name));
  };
  save("ada.token.xml", north.token("ada", site.vo(VO)));
  save("bo.token.xml", token);
  const request = save(
    "search.xml",
    writeEnvelope(SOAP11, [new Markup(new GuildhallSecurity(token).toXML())], new Markup(SEARCH)),
  );
  const data = `--vo ${VO} --data ${shellPath(dataFolder)}`;
  print(`Make Bo's call yourself:
  curl -H 'Content-Type: text/xml' --data-binary @${request} ${site.service(VO, SERVICE)}

Then suspend Bo, call again, and read the audit trail:
  npx guildhall members suspend bo@south.example ${data}
  npx guildhall audit list --kind call ${data}

Or open the portal at ${url} and sign in as ${MANAGER}, with the password ${password}
  npx guildhall login ${MANAGER} --server ${url}\n`);
}

/** Returns the function that stops it. */
export async function startDemo({ data, port, print }: DemoOptions): Promise<() => Promise<void>> {
  claimFolder(path.resolve(data));
  const chosen = port ?? String((await isFreePort(USUAL_PORT)) ? USUAL_PORT : 0);
  // Not from the environment, where GUILDHALL_DATABASE_URL may name a real database.
  const server = await serve(loadSettings({ data, port: chosen, logLevel: "warn" }, {}));
  const stops = [() => server.stop()];
  const stop = async (): Promise<void> => {
    for (const each of stops) await each();
  };
  try {
    const provider = await startBooksProvider(() => fetchVoTrust(`${new Site(server.url).vo(VO)}/saml/metadata`));
    stops.push(() => provider.stop());
    await play(server, provider.url, print);
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}
