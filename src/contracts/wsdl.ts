import type { Contract } from "../soap/contract.js";
import { writeWsdl } from "../soap/write-wsdl.js";
import { securityPolicy } from "../wss/security-policy.js";
import { TRUST_PORTS } from "../wss/trust-ports.js";
import type { Site } from "./site.js";

export function wsdlOf(contract: Contract, site: Site): string {
  return writeWsdl(
    contract,
    site.endpoint(contract.name),
    securityPolicy(site.isTls),
    contract.trust ? TRUST_PORTS : undefined,
  );
}
