// Every parser that we wrote. No target opens a connection, or a file that its input names.
import type { Target } from "../target.js";
import { FEDERATION_TARGETS } from "./federation.js";
import { FILE_TARGETS } from "./files.js";
import { POLICY_TARGETS } from "./policy.js";
import { RADIUS_TARGETS } from "./radius.js";
import { REQUEST_TARGETS } from "./requests.js";
import { SECURITY_TARGETS } from "./security.js";
import { WIRE_TARGETS } from "./wire.js";
import { X509_TARGETS } from "./x509.js";

export const TARGETS: Record<string, Target> = {
  ...WIRE_TARGETS,
  ...SECURITY_TARGETS,
  ...REQUEST_TARGETS,
  ...X509_TARGETS,
  ...POLICY_TARGETS,
  ...FILE_TARGETS,
  ...FEDERATION_TARGETS,
  ...RADIUS_TARGETS,
};
