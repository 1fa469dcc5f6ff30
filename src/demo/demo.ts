import { randomBytes } from "node:crypto";
import path from "node:path";
import { type GuildhallClient, GuildhallError, GuildhallSecurity } from "../client/index.js";
import { Site } from "../contracts/site.js";
import { writeEnvelope } from "../soap/envelope.js";
import { SOAP11 } from "../soap/version.js";
import { writePrivateFile } from "../store/private-file.js";
import { parseXml } from "../xml/parse.js";
import { subtree, textOf } from "../xml/tree.js";
import { Markup } from "../xml/write.js";
import { startBooksProvider } from "./books-provider.js";
import { BOOKS } from "./books-wsdl.js";
import { exampleVo, MANAGER, SERVICE, VO } from "./example-vo.js";
import { Institution } from "./institution.js";
import { type Scenario, shellPath, type Stage } from "./stage.js";

const SEARCH = `<b:Search xmlns:b="${BOOKS}"><b:text>winter</b:text></b:Search>`;
const SORT = `<b:Sort xmlns:b="${BOOKS}"><b:by>year</b:by></b:Sort>`;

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

async function play({ url, dataFolder, operator, print, client, trustOf, onStop }: Stage): Promise<void> {
  const provider = await startBooksProvider(() => trustOf(VO));
  onStop(provider.stop);
  const site = new Site(url);
  const [north, south] = await Promise.all([Institution.found("north.example"), Institution.found("south.example")]);
  const password = await resetManager(operator);
  await operator.invoke("ApplyVo", exampleVo(north, south, provider.url));
  print(`Guildhall is at ${url}, with the VO ${VO} and a library service behind it.
ada@north.example is a researcher. bo@south.example is external, and may search but not sort.\n`);

  const token = south.token("bo", site.vo(VO));
  const bo = client(token);
  print(await narrate(operator, bo, SEARCH, "permit"));
  print(await narrate(operator, bo, SORT, "deny"));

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

export const LIBRARY_DEMO: Scenario = { vo: VO, play };
