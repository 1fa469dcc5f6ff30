// What the doctor can tell without the database.
import { once } from "node:events";
import fs from "node:fs";
import http from "node:http";
import https from "node:https";
import { availableParallelism } from "node:os";
import path from "node:path";
import { messageOf, systemCode } from "../errors.js";
import { tlsExpiries } from "../manager/expiries.js";
import { flagOf, type Settings } from "../settings/definitions.js";
import { directoryOf } from "../settings/directory.js";
import { exposureOf } from "../settings/exposure.js";
import { readText } from "../settings/files.js";
import { mailOf } from "../settings/mail.js";
import { readCard } from "../store/data-folder.js";
import { compareClock, failure, type Finding, judgeExpiries, ok, warning } from "./finding.js";

const WIDE_SKEW_SECONDS = 600;
const LOW_DISK_BYTES = 2 ** 30;
const PROBE_TIMEOUT_MS = 5000;
export const CORRECT_IT = "Correct it. A server does not start with these settings.";

export function checkSettings(settings: Settings): Finding[] {
  const { data, workers, clockSkew, databaseUrl, publicUrl } = settings;
  const found: Finding[] = [];
  if (!data) found.push(failure("settings", "There is no data folder.", "Name one with --data DIR."));
  for (const read of [exposureOf, directoryOf, mailOf]) {
    try {
      read(settings);
    } catch (error) {
      found.push(failure("settings", messageOf(error), CORRECT_IT));
    }
  }
  const warn = (message: string, advice: string): number => found.push(warning("settings", message, advice));
  if (workers > availableParallelism())
    warn(`There are ${workers} workers for ${availableParallelism()} processors.`, "Lower --workers.");
  if (clockSkew > WIDE_SKEW_SECONDS)
    warn(`Tokens are accepted for ${clockSkew} s after their end.`, "Lower --clock-skew, and run NTP.");
  if (databaseUrl && !publicUrl)
    warn("Audiences follow from this node's own address.", "Give every node the same --public-url.");
  return found.length > 0 ? found : [ok("settings", "The settings are valid.")];
}

function checkFolder(data: string): Finding[] {
  try {
    if (!fs.statSync(data).isDirectory()) throw new Error("it is not a folder");
    fs.accessSync(data, fs.constants.R_OK | fs.constants.W_OK | fs.constants.X_OK);
  } catch (error) {
    if (systemCode(error) === "ENOENT")
      return [warning("files", `There is no folder ${data}.`, "Check --data. A server's first start makes it.")];
    const advice = "Check --data, and run this as the user that runs the server.";
    return [failure("files", `Cannot use ${data}: ${messageOf(error)}.`, advice)];
  }
  const found: Finding[] = [];
  const { mode } = fs.statSync(data);
  const advice = `Run: chmod 700 ${data}`;
  if (mode & 0o022) found.push(failure("files", `Other users can write to ${data}.`, advice));
  else if (mode & 0o077) found.push(warning("files", `Other users can look into ${data}.`, advice));
  const { bavail, bsize } = fs.statfsSync(data);
  if (bavail * bsize < LOW_DISK_BYTES) {
    const message = `The disk of ${data} has ${Math.floor((bavail * bsize) / 2 ** 20)} MiB free.`;
    found.push(warning("files", message, "Make room. No call is permitted while its record cannot be written."));
  }
  return found;
}

function checkSecret(file: string): Finding[] {
  let mode: number;
  try {
    ({ mode } = fs.statSync(file));
  } catch {
    // The check that needs the file says so.
    return [];
  }
  if (mode & 0o006) return [failure("files", `Every user can read or change ${file}.`, `Run: chmod 600 ${file}`)];
  if (mode & 0o060) return [warning("files", `A group can read or change ${file}.`, `Run: chmod 600 ${file}`)];
  return [];
}

export function checkFiles({
  data,
  secretKeyFile,
  tlsKey,
  ldapBindPasswordFile,
  smtpPasswordFile,
}: Settings): Finding[] {
  const own = data ? ["secret.key", "server.json", "postgres.password"].map((name) => path.join(data, name)) : [];
  const secrets = new Set([...own, secretKeyFile, tlsKey, ldapBindPasswordFile, smtpPasswordFile]);
  const found = [
    ...(data ? checkFolder(data) : []),
    ...[...secrets].flatMap((file) => (file ? checkSecret(file) : [])),
  ];
  return found.length > 0 ? found : [ok("files", "Only their owner can read the data folder and the secrets.")];
}

export function checkCertificateFiles(settings: Settings, days: number): Finding[] {
  return (["tlsCert", "ldapCa", "smtpCa"] as const).flatMap((name) => {
    const file = settings[name];
    if (!file) return [];
    try {
      return judgeExpiries(file, tlsExpiries(readText(file), file), days);
    } catch (error) {
      return failure("certificates", `${file}: ${messageOf(error)}`, `Give certificates in PEM as ${flagOf(name)}.`);
    }
  });
}

async function probe(address: string, certificate: string | undefined): Promise<http.IncomingMessage> {
  const url = new URL(`${address.replace(/\/+$/, "")}/readyz`);
  // The certificate on a server's card need not name its local address.
  const pinned = certificate && { ca: certificate, allowPartialTrustChain: true, checkServerIdentity: () => undefined };
  const options = { agent: false, signal: AbortSignal.timeout(PROBE_TIMEOUT_MS), ...pinned };
  const request = (url.protocol === "https:" ? https : http).get(url, options);
  const [response] = (await once(request, "response")) as [http.IncomingMessage];
  request.on("error", () => {}).destroy();
  return response;
}

/** Asks `server` or, without one, the server that runs on the data folder. */
export async function checkServer({ data, clockSkew }: Settings, server: string | undefined): Promise<Finding[]> {
  let address = server;
  try {
    const card = server === undefined && data ? await readCard(data).catch(() => undefined) : undefined;
    address ??= card?.address;
    if (address === undefined) return data ? [ok("server", `No server is running on ${data}.`)] : [];
    const asked = Date.now();
    const { statusCode, headers } = await probe(address, card?.certificate);
    // The header drops the fraction of its second.
    const theirs = Date.parse(headers.date ?? "") + 500;
    return [
      statusCode === 200
        ? ok("server", `${address} is ready.`)
        : failure("server", `${address}/readyz answers ${statusCode}.`, "See its log, and check its database."),
      ...(Number.isNaN(theirs) ? [] : [compareClock("the server's", theirs, asked, clockSkew)]),
    ];
  } catch (error) {
    return [
      failure("server", `${address} does not answer: ${messageOf(error)}.`, "Check the address, and see its log."),
    ];
  }
}
