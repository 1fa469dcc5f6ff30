import { Command } from "commander";
import { addAccountingCommands } from "./commands/accounting.js";
import { addAccountCommands } from "./commands/accounts.js";
import { addAuditCommands } from "./commands/audit.js";
import { addCallCommands } from "./commands/call.js";
import { addGrantCommands } from "./commands/grants.js";
import { addFeedCommands } from "./commands/feeds.js";
import { addIssuerCommands, addTrustCommands } from "./commands/issuers.js";
import { addKeyCommands } from "./commands/keys.js";
import { addLoginCommands } from "./commands/login.js";
import { addMaintenanceCommands } from "./commands/maintenance.js";
import { addMemberFileCommands } from "./commands/member-files.js";
import { addMemberCommands } from "./commands/members.js";
import { addNetworkCommands } from "./commands/network.js";
import { addOfferCommands } from "./commands/offers.js";
import { addOperativeCommands } from "./commands/operative.js";
import { addMembershipCommands } from "./commands/membership.js";
import { addOwnCommands } from "./commands/own-affairs.js";
import { addExplainCommand } from "./commands/policy-questions.js";
import { addPolicyCommands } from "./commands/policy.js";
import { addRadiusConfigCommand } from "./commands/radius-config.js";
import { addReservationCommands } from "./commands/reservations.js";
import { addEntitlementCommands, addRoleCommands } from "./commands/roles.js";
import { addServeCommands } from "./commands/serve.js";
import { addServiceTokenCommands } from "./commands/service-tokens.js";
import { addEndpointCommands, addServiceCommands } from "./commands/services.js";
import { addSlaCommands } from "./commands/slas.js";
import { addSubscriptionCommands } from "./commands/subscriptions.js";
import { addTermsCommands } from "./commands/terms.js";
import { addTokenCommands } from "./commands/token.js";
import { addVoCommands } from "./commands/vos.js";
import { withExamples } from "./connection.js";
import { EXIT_HELP } from "./exit.js";

const GROUPS: Record<string, ((program: Command) => void)[]> = {
  "Run:": [addServeCommands, addMaintenanceCommands],
  "Call:": [addLoginCommands, addTokenCommands, addCallCommands, addOwnCommands],
  "Offer and buy:": [addOfferCommands, addTermsCommands, addSlaCommands, addReservationCommands, addAccountingCommands],
  "Manage:": [
    addVoCommands,
    addMemberCommands,
    addMemberFileCommands,
    addMembershipCommands,
    addRoleCommands,
    addEntitlementCommands,
    addGrantCommands,
    addOperativeCommands,
    addIssuerCommands,
    addTrustCommands,
    addKeyCommands,
    addServiceCommands,
    addServiceTokenCommands,
    addEndpointCommands,
    addFeedCommands,
    addPolicyCommands,
    addExplainCommand,
    addSubscriptionCommands,
    addAccountCommands,
    addRadiusConfigCommand,
    addNetworkCommands,
    addAuditCommands,
  ],
};

export function createProgram(version: string): Command {
  const program = new Command("guildhall")
    .description("A control plane for virtual organizations: SOAP calls with a home identity, decided by WS-Policy.")
    .version(version)
    .showHelpAfterError("Add --help to see the usage and an example.")
    .exitOverride();
  for (const [heading, adders] of Object.entries(GROUPS)) {
    program.commandsGroup(heading);
    for (const add of adders) add(program);
  }
  withExamples(
    program,
    "demo",
    "serve --data ./data",
    "apply vo.yaml --data ./data",
    "members list --vo greatplains --data ./data",
  );
  return program.addHelpText("after", `\n${EXIT_HELP}`);
}
