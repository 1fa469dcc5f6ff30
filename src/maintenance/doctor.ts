import { DEFAULT_WARNING_DAYS } from "../contracts/upkeep.js";
import { SetupError } from "../errors.js";
import type { Settings } from "../settings/definitions.js";
import { checkDatabase } from "./check-database.js";
import { checkCertificateFiles, checkFiles, checkServer, checkSettings, CORRECT_IT } from "./check-node.js";
import { failure, type Finding } from "./finding.js";

/** Looks at all that a server with these settings would meet. One check that fails stops no other. */
export async function examine(
  load: () => Settings,
  { days = DEFAULT_WARNING_DAYS, server }: { days?: number; server?: string },
): Promise<Finding[]> {
  let settings: Settings;
  try {
    settings = load();
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    return [failure("settings", error.message, CORRECT_IT)];
  }
  return [
    ...checkSettings(settings),
    ...checkFiles(settings),
    ...(await checkServer(settings, server)),
    ...(await checkDatabase(settings, days)),
    ...checkCertificateFiles(settings, days),
  ];
}
