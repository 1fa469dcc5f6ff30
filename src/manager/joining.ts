import type { JOINING_OPERATIONS } from "../contracts/joining.js";
import { applicationHandlers } from "./applications.js";
import { banHandlers } from "./bans.js";
import type { Handlers } from "./context.js";
import { invitationHandlers } from "./invitations.js";
import { linkHandlers } from "./links.js";
import { personalDataHandlers } from "./personal-data.js";
import { tenureHandlers } from "./tenure.js";
import { usagePolicyHandlers } from "./usage-policy.js";

export const joiningHandlers: Handlers<keyof typeof JOINING_OPERATIONS> = {
  ...invitationHandlers,
  ...applicationHandlers,
  ...usagePolicyHandlers,
  ...tenureHandlers,
  ...linkHandlers,
  ...personalDataHandlers,
  ...banHandlers,
};
