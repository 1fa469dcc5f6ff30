import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { isIP } from "node:net";
import path from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { messageOf, quote, SetupError } from "../../errors.js";
import { isNetwork } from "../../net/endpoint-rule.js";
import { EXAMPLE_VENDOR, writeDictionary, writeRadiusdConf } from "../../radius/freeradius-config.js";
import { writePrivateFile } from "../../store/private-file.js";
import type { KeyPair } from "../../x509/key-pair.js";
import { generateSigningKey } from "../../x509/signing-key.js";
import { count, names } from "../arguments.js";
import { allItems, clientOptions, type InVo, invoke, remoteInVo } from "../connection.js";
import { readKeyFiles } from "../input-files.js";
import { note, show } from "../output.js";

type Options = InVo<{
  name: string;
  router?: string[];
  realm?: string[];
  listen: string;
  authPort: number;
  accountingPort: number;
  cert?: string;
  key?: string;
  vendor: number;
  newSecret?: boolean;
}>;

const LOOPBACK = "127.0.0.1";

function port(text: string): number {
  if (count(text) > 65_535) throw new InvalidArgumentError("Write a port from 1 to 65535.");
  return Number(text);
}

async function eapKey({ cert, key, name }: Options): Promise<KeyPair> {
  if (cert) return readKeyFiles(cert, key);
  if (key) throw new SetupError("--key needs --cert.");
  const { certificate, privateKey } = await generateSigningKey(name);
  return { certificates: [certificate], key: privateKey.export({ type: "pkcs8", format: "pem" }).toString() };
}

function makeEmptyFolder(folder: string): void {
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    fs.accessSync(folder, fs.constants.W_OK);
  } catch (error) {
    throw new SetupError(`Cannot write to ${folder}: ${messageOf(error)}`);
  }
  if (fs.readdirSync(folder).length > 0) throw new SetupError(`${folder} is not empty. Name a new folder.`);
}

/** All that can be refused comes before the server is registered, since its secret is shown only once. */
async function writeConfiguration(folder: string, options: Options): Promise<void> {
  const { vo, name, router: routers = [LOOPBACK], listen, authPort, accountingPort, vendor } = options;
  if (!isIP(listen) || listen.includes("%")) throw new SetupError(`--listen takes an address, not ${quote(listen)}.`);
  const stray = routers.find((each) => /[^\da-f:./]/i.test(each) || !(isIP(each) || isNetwork(each)));
  if (stray !== undefined || routers.length === 0)
    throw new SetupError(`--router takes an address or a network such as 10.1.0.0/24, not ${quote(stray ?? "")}.`);
  if (authPort === accountingPort) throw new SetupError("--auth-port and --accounting-port must differ.");
  const pair = await eapKey(options);
  if (!options.newSecret && (await allItems(options, "ListRadiusServers", { vo })).some((each) => each.name === name))
    throw new SetupError(
      `${name} is registered. Choose another --name, or add --new-secret to end its old configuration.`,
    );
  makeEmptyFolder(folder);

  const { caCertificates, pinnedCertificate } = await clientOptions(options);
  const ca = caCertificates ?? pinnedCertificate;
  const spec = { vo, name, realms: options.realm, newSecret: true };
  const { url, secret = "", warnings } = await invoke(options, "RegisterRadiusServer", spec);
  const clients = [...new Set(routers)].map((address) => ({ address, secret: randomBytes(18).toString("hex") }));
  const settings = { url, name, secret, hasOwnCa: ca !== undefined, listen, authPort, accountingPort, clients, vendor };
  const files = {
    "radiusd.conf": writeRadiusdConf(settings),
    dictionary: writeDictionary(settings),
    "server.pem": pair.certificates.join(""),
    "server.key": pair.key,
    ...(ca && { "guildhall-ca.pem": ca }),
  };
  for (const [file, content] of Object.entries(files)) writePrivateFile(path.join(folder, file), content);
  show(options, { folder, url, routers: clients }, () =>
    [
      `Registered ${name}, and wrote its configuration. Start it with: freeradius -f -d ${folder}`,
      `Each access router's shared secret is in ${path.join(folder, "radiusd.conf")}.`,
      ...(options.cert ? [] : [`Devices must trust ${path.join(folder, "server.pem")}, which is self-signed.`]),
    ].join("\n"),
  );
  for (const warning of warnings) note(`warning: ${warning}`);
}

export function addRadiusConfigCommand(program: Command): void {
  remoteInVo(
    program,
    "radius-config <folder>",
    "register a RADIUS server, and write its FreeRADIUS configuration",
    "radius-config ./radius --listen 10.1.0.2 --router 10.1.0.0/24 --vo greatplains --data ./data",
  )
    .option("--name <name>", "the RADIUS server's name", "radius")
    .option("--router <address>", `an access router, or a network of them; repeat it (default: ${LOOPBACK})`, names)
    .option("--realm <realm>", "a realm of your own, which is dropped from user names; repeat it", names)
    .option("--listen <address>", "where FreeRADIUS listens", LOOPBACK)
    .option("--auth-port <port>", "for logins", port, 1812)
    .option("--accounting-port <port>", "for accounting", port, 1813)
    .option("--cert <file>", "the certificate that devices see, in PEM or PKCS#12; by default a self-signed one")
    .option("--key <file>", "its key, if that is in another file")
    .option(
      "--vendor <number>",
      "the enterprise number under which Guildhall's attributes are sent",
      count,
      EXAMPLE_VENDOR,
    )
    .option("--new-secret", "replace a server of this name")
    .action(writeConfiguration);
}
