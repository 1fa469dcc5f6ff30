import type { Command } from "commander";
import type { IssuerSpec } from "../../contracts/types.js";
import { count, files, names, orClear, repeated, valuesByName } from "../arguments.js";
import { change, list, type MaybeInVo, remote, voOption } from "../connection.js";
import { readCertificateFile, readCrlFile, readMetadataLocation } from "../input-files.js";
import { addTrustInspect } from "./trust-inspect.js";

interface RuleOptions {
  cert?: string[];
  scope?: string[];
  audience?: string[];
  legacy?: boolean;
  idAttribute?: string;
  accept?: string[];
  allowCbc?: boolean;
  query?: string[];
  peer?: boolean;
  homeCa?: string[];
}

interface IssuerOptions extends RuleOptions {
  sender?: string[];
  authority?: string[];
  crl?: string[];
  knownCert?: string[];
  attributeAuthority?: string;
}

/** `NAME` accepts every value, and `NAME=VALUE` one more. */
function acceptedOf(entries: readonly string[]): NonNullable<IssuerSpec["accept"]> {
  return valuesByName(entries, "*").map(({ name, values }) => ({
    name,
    values: values.includes("*") ? undefined : values,
  }));
}

function rulesOf(options: RuleOptions): Omit<IssuerSpec, "entityId"> {
  const { legacy, allowCbc, peer } = options;
  return {
    legacy,
    allowCbc,
    peer,
    certificates: options.cert?.flatMap(readCertificateFile),
    scopes: options.scope,
    audiences: options.audience,
    idAttribute: orClear(options.idAttribute),
    accept: options.accept && acceptedOf(options.accept),
    queryAttributes: options.query,
    caCertificates: options.homeCa?.flatMap(readCertificateFile),
  };
}

function withRules(command: Command): Command {
  return command
    .option("--scope <domains>", "the domains after the @ that it may assert", names)
    .option("--audience <uri>", "a further audience that its tokens may name for us", repeated)
    .option("--id-attribute <name>", "take the member's id from this attribute, and not from the NameID")
    .option("--accept <name[=value]>", "accept only these attributes and values; a value may end in *", repeated)
    .option("--query <attributes>", "ask its attribute authority for these, where a token lacks them", names)
    .option("--peer", "it is another Guildhall, whose A4C confirms each token")
    .option("--no-peer", "it is not")
    .option("--home-ca <file>", "the authority that signed the TLS certificate of its URLs", repeated)
    .option("--allow-cbc", "accept assertions encrypted with AES-CBC")
    .option("--no-allow-cbc", "refuse them again")
    .option("--legacy", "accept SHA-1, and RSA under 2048 bits")
    .option("--no-legacy", "refuse them again");
}

function commandsIn(group: Command): (usage: string, description: string, ...examples: string[]) => Command {
  return (usage, description, ...examples) =>
    remote(
      group,
      usage,
      description,
      ...examples.map((example) => `${group.name()} ${example} --vo greatplains`),
    ).addOption(voOption("the VO; without one, the operator's trust, which counts in every VO"));
}

export function addIssuerCommands(program: Command): void {
  const command = commandsIn(
    program.command("issuers").description("trust issuers and certificate authorities one by one"),
  );

  command("list", "list the trusted issuers", "list").action((options: MaybeInVo) =>
    list(
      options,
      "ListIssuers",
      { vo: options.vo },
      {
        "entity id": (issuer) => issuer.entityId,
        kind: ({ authorities, peer }) => (authorities ? "X.509" : peer ? "peer" : "SAML"),
        scopes: (issuer) => issuer.scopes,
        legacy: (issuer) => issuer.legacy ?? false,
      },
    ),
  );
  withRules(
    command(
      "trust <entity-id>",
      "trust an issuer, or change it; an empty value clears a setting",
      "trust https://idp.north.example/idp --cert north.pem --scope north.example",
      "trust grid-ca --authority ca.pem --crl ca.crl",
    ).option("--cert <file>", "a signing certificate; repeat it to trust the old and the new key at once", repeated),
  )
    .option("--attribute-authority <url>", "its SAML attribute service")
    .option("--sender <file>", "the certificate of a sender that may vouch for its people", repeated)
    .option("--authority <file>", "a certificate authority, for X.509 callers", repeated)
    .option("--crl <file>", "that authority's revocation list", repeated)
    .option("--known-cert <file>", "a certificate that messages may name by serial number or thumbprint", repeated)
    .action((entityId: string, options: MaybeInVo<IssuerOptions>) =>
      change(options, "TrustIssuer", {
        vo: options.vo,
        entityId,
        ...rulesOf(options),
        attributeAuthority: orClear(options.attributeAuthority),
        senders: options.sender?.flatMap(readCertificateFile),
        authorities: options.authority?.flatMap(readCertificateFile),
        crls: options.crl?.map(readCrlFile),
        knownCertificates: options.knownCert?.flatMap(readCertificateFile),
      }),
    );
  command("distrust <entity-id>", "stop trusting an issuer", "distrust https://idp.north.example/idp").action(
    (entityId: string, options: MaybeInVo) => change(options, "DistrustIssuer", { vo: options.vo, entityId }),
  );
}

export function addTrustCommands(program: Command): void {
  const trust = program.command("trust").description("trust the identity providers in SAML metadata");
  const command = commandsIn(trust);

  command("list", "list the metadata sources", "list").action((options: MaybeInVo) =>
    list(
      options,
      "ListMetadata",
      { vo: options.vo },
      {
        name: (source) => source.name,
        issuers: (source) => source.entities,
        signed: (source) => source.signed,
        refreshed: (source) => source.refreshed,
        "valid until": (source) => source.validUntil,
        url: (source) => source.url,
        error: (source) => source.lastError,
      },
    ),
  );
  withRules(
    command(
      "add <name> [file-or-url]",
      "add or change a metadata source",
      "add federation https://md.example.org/all.xml --cert signer.pem",
    )
      .option("--cert <file>", "the certificate that signs the metadata", files)
      .option("--refresh <minutes>", "how often a URL is read again; by default 60", count),
  ).action((name: string, location: string | undefined, options: MaybeInVo<RuleOptions & { refresh?: number }>) =>
    change(options, "TrustMetadata", {
      vo: options.vo,
      name,
      ...(location && readMetadataLocation(location)),
      ...rulesOf(options),
      refreshMinutes: options.refresh,
    }),
  );
  command("refresh <name>", "read a source again now", "refresh federation").action(
    (name: string, options: MaybeInVo) => change(options, "RefreshMetadata", { vo: options.vo, name }),
  );
  command("remove <name>", "stop trusting a source", "remove federation").action((name: string, options: MaybeInVo) =>
    change(options, "DistrustMetadata", { vo: options.vo, name }),
  );
  addTrustInspect(trust);
}
