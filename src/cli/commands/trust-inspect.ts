import type { Command } from "commander";
import { GuildhallError } from "../../errors.js";
import { DEFAULT_LIMITS } from "../../limits.js";
import { unwrapXml } from "../../saml/extract-token.js";
import { earliest, inDate } from "../../saml/metadata-dates.js";
import { checkMetadataDate, type Metadata, scanMetadata } from "../../saml/read-metadata.js";
import type { Clock } from "../../wss/security-header.js";
import { checkStrength } from "../../wss/signature.js";
import { formatDateTime } from "../../xml/datatypes.js";
import { files, time } from "../arguments.js";
import { withExamples } from "../connection.js";
import { EXIT } from "../exit.js";
import { inFile, readCertificateFile, readXmlFile } from "../input-files.js";
import { note, type OutputOptions, show, table } from "../output.js";

interface InspectOptions extends OutputOptions {
  cert?: string[];
  at?: Date;
  allowLegacy?: boolean;
}

interface Check {
  readonly check: string;
  readonly result: "ok" | "failed" | "skipped";
  readonly detail: string;
}

/** `work` says what holds, or throws the refusal that the server would give. */
function attempt(check: string, work: () => string): Check {
  try {
    return { check, result: "ok", detail: work() };
  } catch (error) {
    if (!(error instanceof GuildhallError)) throw error;
    return { check, result: "failed", detail: error.message };
  }
}

function examine(
  source: string,
  certificates: readonly string[],
  legacy: boolean,
  clock: Clock,
): { metadata: Metadata; checks: Check[] } {
  let signed: Metadata | undefined;
  const checks: Check[] = [
    certificates.length === 0
      ? { check: "signature", result: "skipped", detail: "No signature was checked. Give --cert to check it." }
      : attempt("signature", () => {
          signed = scanMetadata(source, certificates, clock);
          return "A given certificate's key signed the whole document.";
        }),
  ];
  // Whoever looks for the cause of a failure still wants to see what the file says.
  const metadata = signed ?? scanMetadata(source, [], clock);
  const { signer, validUntil } = metadata;
  if (signer) {
    checks.push(
      attempt("algorithms", () => {
        checkStrength(signer, legacy);
        return signer.weakness
          ? `It uses ${signer.weakness}, which --allow-legacy accepts.`
          : "They are strong enough.";
      }),
    );
  }
  checks.push(
    attempt("date", () => {
      checkMetadataDate(metadata, clock);
      return validUntil === undefined ? "It has no validUntil." : `It is valid until ${formatDateTime(validUntil)}.`;
    }),
  );
  return { metadata, checks };
}

function inspect(file: string, options: InspectOptions): void {
  const certificates = options.cert?.flatMap(readCertificateFile) ?? [];
  const clock = { now: options.at?.getTime() ?? Date.now(), skewMs: DEFAULT_LIMITS.clockSkewMs };
  const { metadata, checks } = inFile(file, () =>
    examine(unwrapXml(readXmlFile(file)), certificates, options.allowLegacy ?? false, clock),
  );
  const entities = metadata.entities.map((entity) => {
    const until = earliest([entity.validUntil, metadata.validUntil]);
    const validUntil = until === undefined ? undefined : new Date(until);
    return { ...entity, validUntil, inDate: inDate(until, clock), checks };
  });
  show(options, entities, (rows) =>
    [
      table(rows, {
        "entity id": (row) => row.entityId,
        name: (row) => row.displayName,
        roles: (row) => row.roles.map((role) => role.replace(/Descriptor$/, "")),
        keys: (row) => row.identityProvider?.certificates.length,
        scopes: (row) => row.identityProvider?.scopes,
        "in date": (row) => row.inDate,
      }),
      table(checks, { check: (row) => row.check, result: (row) => row.result, detail: (row) => row.detail }),
    ].join("\n\n"),
  );
  if (options.json) for (const { result, detail } of checks) if (result !== "ok") note(detail);
  if (checks.some(({ result }) => result === "failed")) process.exitCode = EXIT.failed;
}

export function addTrustInspect(trust: Command): void {
  const command = trust
    .command("inspect <file>")
    .description("check SAML metadata, as XML or base64, and list its entities; needs no server")
    .option("--cert <pem>", "a certificate that may have signed it; without one, no signature is checked", files)
    .option("--at <time>", "check the dates at this time instead of now", time)
    .option("--allow-legacy", "accept SHA-1, and RSA under 2048 bits")
    .option("--json", "print an array with one item per entity")
    .action(inspect);
  withExamples(command, "trust inspect federation.xml --cert federation.pem");
}
