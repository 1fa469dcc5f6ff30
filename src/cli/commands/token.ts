import type { Command } from "commander";
import { GuildhallError, SetupError } from "../../errors.js";
import { DEFAULT_LIMITS } from "../../limits.js";
import { extractToken } from "../../saml/extract-token.js";
import { type Inspection, inspectToken } from "../../saml/inspect-token.js";
import { contentOf, isEncrypted } from "../../saml/response.js";
import { readText } from "../../settings/files.js";
import { verificationKeys } from "../../x509/certificate.js";
import { files, time } from "../arguments.js";
import { type MaybeInVo, remote, withClient, withExamples, voOption } from "../connection.js";
import { EXIT } from "../exit.js";
import { inFile, readCertificateFile } from "../input-files.js";
import { note, print, properties, show } from "../output.js";

interface InspectOptions {
  readonly cert: string[];
  readonly at?: Date;
  readonly allowLegacy?: boolean;
  readonly json?: boolean;
}

function showInspection(options: InspectOptions, { assertion, signed, checks }: Inspection): boolean {
  const dateOf = (instant: number | undefined): Date | undefined =>
    instant === undefined ? undefined : new Date(instant);
  const claims = {
    version: assertion.version,
    issuer: assertion.issuer,
    subject: assertion.subject?.value,
    subjectFormat: assertion.subject?.format,
    audiences: assertion.audienceRestrictions.flat(),
    confirmations: assertion.confirmations.map(({ method }) => method),
    recipients: assertion.confirmations.flatMap(({ recipient }) => recipient ?? []),
    unknownConditions: assertion.unknownConditions,
    notBefore: dateOf(assertion.notBefore),
    notOnOrAfter: dateOf(assertion.notOnOrAfter),
  };
  const valid = checks.every(({ passed }) => passed);
  const attributes = Object.fromEntries(assertion.attributes);
  show(options, { valid, signed, ...claims, attributes, checks }, () =>
    [
      signed ? [] : "No valid signature covers these claims:",
      properties(claims),
      assertion.attributes.size > 0
        ? `attributes:\n${properties(attributes).replace(/^/gm, "  ")}`
        : "attributes: none",
      "",
      checks.map(({ name, passed, detail }) => `${passed ? "ok    " : "FAILED"}  ${name}: ${detail}`),
    ]
      .flat()
      .join("\n"),
  );
  return valid;
}

function inspect(file: string, options: InspectOptions): void {
  const keys = verificationKeys(options.cert.flatMap(readCertificateFile));
  const trust = { keys, legacy: options.allowLegacy ?? false, now: options.at?.getTime() ?? Date.now() };
  const inspection = inFile(file, () => {
    const { element, ignored } = extractToken(readText(file));
    if (ignored > 0)
      note(`warning: the Response also holds ${ignored} unsigned assertion(s). Send only the signed one.`);
    if (isEncrypted(contentOf(element))) {
      throw new GuildhallError(
        "token-unsupported",
        "The assertion is encrypted. Only the server can read it: see guildhall audit list.",
      );
    }
    return inspectToken(element, trust, DEFAULT_LIMITS);
  });
  if (!showInspection(options, inspection)) process.exitCode = EXIT.failed;
}

export function addTokenCommands(program: Command): void {
  const token = program.command("token").description("get a token, or find out why one fails");
  remote(token, "get", "print a token for another program's calls", "token get --vo greatplains > token.xml")
    .addOption(voOption("for calls in this VO"))
    .option("--audience <url>", "for this audience, such as a VO of another installation")
    .action(async (options: MaybeInVo<{ audience?: string }>) => {
      const { vo, audience } = options;
      const text = await withClient(options, (client) => {
        if (audience) return client.tokenForAudience(audience);
        if (vo) return client.tokenFor(vo);
        throw new SetupError("Say what the token is for, with --vo or --audience.");
      });
      if (!text) throw new GuildhallError("token-missing", "You are not logged in.");
      print(options.json ? JSON.stringify({ token: text }) : text);
    });

  withExamples(token.command("inspect <file>"), "token inspect token.xml --cert north.pem")
    .description("check an assertion, a Response, a WS-Trust reply or an envelope, as XML or base64, with no server")
    .requiredOption("--cert <file>", "the issuer's certificate; repeat it for several", files)
    .option("--at <time>", "check as of this time", time)
    .option("--allow-legacy", "accept SHA-1, and RSA under 2048 bits")
    .option("--json", "print data as JSON")
    .action(inspect);
}
