import { type Command, Option } from "commander";
import type { Credentials } from "../../contracts/types.js";
import { readText } from "../../settings/files.js";
import { count, names, orClear, repeated, time } from "../arguments.js";
import { change, invoke, type InVo, list, type MaybeInVo, remote, remoteInVo, voOption } from "../connection.js";
import { readCertificateFile, readClientCertificate, readWsdl } from "../input-files.js";
import { properties, show } from "../output.js";
import { askPassword } from "../password.js";

interface RegisterOptions {
  endpoint?: string;
  replica?: string[];
  threshold?: number | "";
  wsdl?: string;
  provider?: string;
  description?: string;
  release?: string[];
  timeout?: number | "";
  expires?: Date | "";
  endpointCa?: string[];
  basicUser?: string;
  wssUser?: string;
  agentCert?: string;
  agentKey?: string;
  pseudonyms?: boolean;
  samlMetadata?: string;
  guarded?: boolean;
  signReplies?: boolean;
  role?: string[];
  credentials: boolean;
}

async function credentialsOf(options: RegisterOptions): Promise<Credentials | null | undefined> {
  const { basicUser, wssUser, agentCert, agentKey } = options;
  if (!options.credentials) return null;
  if (!basicUser && !wssUser && !agentCert) return undefined;
  return {
    basic: basicUser ? { username: basicUser, password: await askPassword("The HTTP Basic password") } : undefined,
    usernameToken: wssUser
      ? { username: wssUser, password: await askPassword("The UsernameToken's password") }
      : undefined,
    tls: agentCert ? await readClientCertificate(agentCert, agentKey) : undefined,
  };
}

async function register(name: string, options: InVo<RegisterOptions>): Promise<void> {
  const { vo, endpoint, wsdl, release, pseudonyms, signReplies } = options;
  await change(options, "RegisterService", {
    vo,
    name,
    endpoint,
    replicas: options.replica,
    threshold: orClear(options.threshold),
    release,
    pseudonyms,
    signReplies,
    guarded: options.guarded,
    samlMetadata: orClear(options.samlMetadata && readText(options.samlMetadata)),
    roles: options.role,
    wsdl: wsdl === undefined ? undefined : wsdl === "" ? [] : await readWsdl(wsdl),
    provider: orClear(options.provider),
    description: orClear(options.description),
    timeoutSeconds: orClear(options.timeout),
    expires: orClear(options.expires),
    caCertificates: options.endpointCa?.flatMap(readCertificateFile),
    credentials: await credentialsOf(options),
  });
}

export function addServiceCommands(program: Command): void {
  const services = program.command("services").description("list, register, suspend and remove services");
  const named = (verb: string, description: string, flags = ""): Command =>
    remoteInVo(services, `${verb} <name>`, description, `services ${verb} search --vo greatplains${flags}`);

  remoteInVo(services, "list", "list or search the services", "services list --vo greatplains")
    .option("--search <text>", "part of a name or a description")
    .option("--provider <name>", "only this provider's")
    .addOption(new Option("--status <status>", "only with this status").choices(["active", "suspended"]))
    .action((options: InVo<{ search?: string; provider?: string; status?: "active" | "suspended" }>) => {
      const { vo, search, provider, status } = options;
      return list(
        options,
        "ListServices",
        { vo, search, provider, status },
        {
          name: (service) => service.name,
          status: (service) => service.status,
          provider: (service) => service.provider,
          url: (service) => service.url,
        },
      );
    });
  named("show", "show a service").action(async (name: string, options: InVo) =>
    show(options, await invoke(options, "GetService", { vo: options.vo, name }), properties),
  );
  named(
    "register",
    "register or change a service; an empty value clears a setting",
    " --endpoint https://books.north.example/soap --wsdl books.wsdl",
  )
    .alias("add")
    .option("--endpoint <url>", "where the provider listens; by default, the address in its WSDL")
    .option(
      "--replica <url>",
      "a further endpoint, for when those before are full or down; repeat it for several",
      repeated,
    )
    .option("--threshold <calls>", "the calls in flight at which an endpoint is full", (text) => text && count(text))
    .option("--wsdl <file-or-url>", "its WSDL, which is read here with its imports")
    .option("--provider <name>", "the provider that it belongs to")
    .option("--description <text>", "what it does")
    .option("--release <attributes>", "the callers' attributes that it gets", names)
    .option("--saml-metadata <file>", "its SAML metadata, for sign-on and for queries")
    .option("--guarded", "it is a web application behind the Guard")
    .option("--no-guarded", "it no longer is")
    .option("--pseudonyms", "give it a pseudonym in place of each member's id")
    .option("--no-pseudonyms", "give it the ids again")
    .option("--sign-replies", "sign its replies with the VO's key")
    .option("--no-sign-replies", "leave them unsigned")
    .option("--role <roles>", "the roles with which it calls other services (set by a manager)", names)
    .option("--expires <time>", "when it stops taking calls", (text) => text && time(text))
    .option("--timeout <seconds>", "how long it may take", (text) => text && count(text))
    .option("--endpoint-ca <file>", "the authority that signed its TLS certificate", repeated)
    .option("--basic-user <name>", "call it with HTTP Basic; the password is asked for")
    .option("--wss-user <name>", "call it with a UsernameToken; the password is asked for")
    .option("--agent-cert <file>", "call it with this TLS client certificate, in PEM or PKCS#12")
    .option("--agent-key <file>", "its key, if that is in another file")
    .option("--no-credentials", "remove its credentials")
    .action(register);
  named("suspend", "refuse all calls to a service")
    .option("--reason <text>", "a note for those who manage it")
    .action((name: string, options: InVo<{ reason?: string }>) =>
      change(options, "SuspendService", { vo: options.vo, name, reason: options.reason }),
    );
  named("restore", "lift a suspension").action((name: string, options: InVo) =>
    change(options, "RestoreService", { vo: options.vo, name }),
  );
  named("remove", "remove a service and its policies").action((name: string, options: InVo) =>
    change(options, "RemoveService", { vo: options.vo, name }),
  );
}

export function addEndpointCommands(program: Command): void {
  const endpoints = program.command("endpoints").description("the operator's allow-list of endpoints");
  const command = (usage: string, description: string, example: string): Command =>
    remote(endpoints, usage, description, `endpoints ${example}`).addOption(
      voOption("the VO; without one, for the operator's own metadata"),
    );
  const entry = (verb: string, description: string): Command =>
    command(
      `${verb} <url>`,
      description,
      `${verb} https://books.north.example/ --vo greatplains --provider library`,
    ).option("--provider <name>", "the provider; without one, the VO's managers");

  command("list", "list the entries", "list --vo greatplains").action((options: MaybeInVo) =>
    list(
      options,
      "ListAllowedEndpoints",
      { vo: options.vo },
      {
        url: (allowed) => allowed.url,
        provider: (allowed) => allowed.provider,
        networks: (allowed) => allowed.networks,
      },
    ),
  );
  entry("allow", "allow endpoints under a URL")
    .option("--network <networks>", "where its host may resolve to; by default, public addresses only", names)
    .action((url: string, options: MaybeInVo<{ provider?: string; network?: string[] }>) =>
      change(options, "AllowEndpoint", { vo: options.vo, url, provider: options.provider, networks: options.network }),
    );
  entry("disallow", "remove an entry, and stop the calls that need it").action(
    (url: string, options: MaybeInVo<{ provider?: string }>) =>
      change(options, "DisallowEndpoint", { vo: options.vo, url, provider: options.provider }),
  );
}
