import type { Command } from "commander";
import { assertionOf } from "../../client/security.js";
import type { FaultCode } from "../../errors.js";
import { readText } from "../../settings/files.js";
import { invoke, type InVo, remoteInVo, withClient } from "../connection.js";
import { exitCodeOfFault } from "../exit.js";
import { inFile, readCallBody } from "../input-files.js";
import { show } from "../output.js";

export function addCallCommands(program: Command): void {
  remoteInVo(
    program,
    "call <service> <body>",
    "make a protected call; the body is XML, a file, or - for standard input",
    `call search '<Search xmlns="urn:example:books"><text>winter</text></Search>' --vo greatplains`,
    "call search request.xml --vo greatplains --token token.xml --server https://vo.example.org",
  )
    .option("--action <uri>", "the SOAP action")
    .option("--soap12", "use SOAP 1.2")
    .action(async (service: string, argument: string, options: InVo<{ action?: string; soap12?: boolean }>) => {
      const { vo, action, soap12 } = options;
      const body = readCallBody(argument);
      const result = await withClient(options, (client) =>
        client.call(vo, service, body, { action, soapVersion: soap12 ? "1.2" : "1.1" }),
      );
      show(options, result, () => result.body);
    });

  remoteInVo(
    program,
    "authorize <service> <operation> <token-file>",
    "ask whether a token's holder may make a call, as an enforcement point would",
    "authorize search Sort token.xml --vo greatplains",
  )
    .option("--claimed-identity <id>", "the identity that the holder claims")
    .option("--address <ip>", "the holder's address")
    .option("--body <xml-or-file>", "what the call has in its Body")
    .action(
      async (
        service: string,
        operation: string,
        file: string,
        options: InVo<{ claimedIdentity?: string; address?: string; body?: string }>,
      ) => {
        const { vo, claimedIdentity, address } = options;
        const body = options.body && readCallBody(options.body);
        const token = inFile(file, () => assertionOf(readText(file)).text);
        const answer = await invoke(options, "Authorize", {
          vo,
          service,
          operation,
          token,
          claimedIdentity,
          address,
          body,
        });
        show(
          options,
          answer,
          ({ permitted, reason, decisionId }) =>
            `${permitted ? "Permitted" : "Denied"}. ${reason}\n(decision ${decisionId})`,
        );
        if (!answer.permitted) process.exitCode = exitCodeOfFault(answer.code as FaultCode);
      },
    );
}
