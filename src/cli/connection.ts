import { type Command, Option } from "commander";
import { type ClientOptions, GuildhallClient, type ItemOf, type ListName } from "../client/client.js";
import { ConnectionError } from "../client/errors.js";
import { assertionOf } from "../client/security.js";
import type { Input, OperationName, Result } from "../contracts/index.js";
import type { Report } from "../contracts/operation.js";
import { SetupError } from "../errors.js";
import { readText } from "../settings/files.js";
import { inFile, readKeyFiles } from "./input-files.js";
import { awaitCard } from "./local-server.js";
import { findLogin } from "./logins.js";
import { type Columns, type OutputOptions, show, showReport, table } from "./output.js";

export interface ConnectionOptions extends OutputOptions {
  readonly server?: string;
  readonly data?: string;
  readonly token?: string;
  readonly as?: string;
  readonly caFile?: string;
  readonly clientCert?: string;
  readonly clientKey?: string;
}

export type ChangeName = { [N in OperationName]: Result<N> extends Report ? N : never }[OperationName];

export async function targetOf(options: ConnectionOptions): Promise<ClientOptions> {
  const flagged = options.server !== undefined || options.data !== undefined;
  const { GUILDHALL_SERVER, GUILDHALL_DATA } = process.env;
  const server = (flagged ? options.server : GUILDHALL_SERVER || undefined)?.replace(/\/+$/, "");
  const data = flagged ? options.data : GUILDHALL_DATA;
  if (data && !server) {
    const card = await awaitCard(data);
    if (!card)
      throw new ConnectionError(`No server is running on ${data}. Start one with: guildhall serve --data ${data}`);
    return { server: card.address, token: card.token, pinnedCertificate: card.certificate };
  }
  const target = findLogin(server) ?? (server === undefined ? undefined : { server });
  if (!target) throw new SetupError("Name a server with --server URL, or its data folder with --data DIR.");
  return target;
}

export async function clientOptions(options: ConnectionOptions): Promise<ClientOptions> {
  const { token, caFile, clientCert, clientKey } = options;
  return {
    ...(await targetOf(options)),
    ...(clientCert && { token: undefined, signingKey: await readKeyFiles(clientCert, clientKey) }),
    ...(token && { token: inFile(token, () => assertionOf(readText(token)).text) }),
    ...(caFile && { caCertificates: readText(caFile), pinnedCertificate: undefined }),
    identity: options.as,
  };
}

export async function withClient<T>(
  options: ConnectionOptions,
  work: (client: GuildhallClient) => Promise<T>,
): Promise<T> {
  const client = new GuildhallClient(await clientOptions(options));
  try {
    return await work(client);
  } finally {
    await client.close();
  }
}

export function invoke<N extends OperationName>(
  options: ConnectionOptions,
  name: N,
  input: Input<N>,
): Promise<Result<N>> {
  return withClient(options, (client) => client.invoke(name, input));
}

export async function change<N extends ChangeName>(
  options: ConnectionOptions,
  name: N,
  input: Input<N>,
): Promise<void> {
  showReport(options, await invoke(options, name, input));
}

export function allItems<N extends ListName>(
  options: ConnectionOptions,
  name: N,
  input: Input<N>,
): Promise<ItemOf<N>[]> {
  return withClient(options, async (client) => {
    const items: ItemOf<N>[] = [];
    for await (const item of client.list(name, input)) items.push(item);
    return items;
  });
}

export async function list<N extends ListName>(
  options: ConnectionOptions,
  name: N,
  input: Input<N>,
  columns: Columns<ItemOf<N>>,
): Promise<void> {
  show(options, await allItems(options, name, input), (rows) => table(rows, columns));
}

export function withExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  guildhall ${example}`);
  return command.addHelpText("after", `\nExample${lines.length > 1 ? "s" : ""}:\n${lines.join("\n")}`);
}

export function withConnection(command: Command): Command {
  return command
    .optionsGroup("Connection:")
    .addOption(
      new Option("--server <url>", "the server; by default GUILDHALL_SERVER, or the latest login").conflicts("data"),
    )
    .option("--data <dir>", "act as the operator of the server that runs on this data folder (env: GUILDHALL_DATA)")
    .option("--token <file>", "use this SAML token in place of the login")
    .option("--client-cert <file>", "sign requests with this certificate, in PEM or PKCS#12")
    .option("--client-key <file>", "its key, if that is in another file")
    .option("--as <identity>", "act under another of your account's identities")
    .option("--ca-file <file>", "trust these certificate authorities")
    .optionsGroup("Options:")
    .option("--json", "print data as JSON");
}

/** A command that talks to a server. */
export function remote(parent: Command, usage: string, description: string, ...examples: string[]): Command {
  return withExamples(withConnection(parent.command(usage).description(description)), ...examples);
}

export type InVo<Options = unknown> = ConnectionOptions & { readonly vo: string } & Options;
export type MaybeInVo<Options = unknown> = ConnectionOptions & { readonly vo?: string } & Options;

export function voOption(description: string): Option {
  return new Option("--vo <vo>", description).env("GUILDHALL_VO");
}

export function inVo(command: Command): Command {
  return command.addOption(voOption("the VO").makeOptionMandatory());
}

export function remoteInVo(...args: Parameters<typeof remote>): Command {
  return inVo(remote(...args));
}
