import type { VoDocument } from "../contracts/document.js";
import { LOCAL_ISSUER } from "../contracts/types.js";
import { VO_POLICY } from "../policy/assertions/assertion.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import { WSP } from "../soap/namespaces.js";
import { generateSigningKey, type SigningKey } from "../x509/signing-key.js";
import { BOOKS_WSDL } from "./books-wsdl.js";

export const VO = "greatplains";
export const SERVICE = "search";
export const MANAGER = "mia";
const TOKEN_LIFETIME_MS = 8 * 3_600_000;

/** Stands in for a campus identity provider. Its key lives only as long as the demo. */
export class University {
  private constructor(
    readonly scope: string,
    readonly key: SigningKey,
  ) {}

  static async found(scope: string): Promise<University> {
    return new University(scope, await generateSigningKey(`idp.${scope}`));
  }

  get entityId(): string {
    return `https://idp.${this.scope}/idp`;
  }

  token(user: string, audience: string): string {
    const now = Date.now();
    const subject = { value: `${user}@${this.scope}` };
    const validity = { notBefore: now, notOnOrAfter: now + TOKEN_LIFETIME_MS };
    return issueAssertion({ issuer: this.entityId, subject, audience, ...validity }, this.key).markup.text;
  }
}

function needsRole(role: string): string {
  return `<wsp:Policy xmlns:wsp="${WSP}" xmlns:vo="${VO_POLICY}">\n  <vo:Role name="${role}"/>\n</wsp:Policy>`;
}

export function exampleVo(north: University, south: University, endpoint: string): VoDocument {
  return {
    vo: VO,
    description: "Two universities that share a library service",
    issuers: [north, south].map(({ entityId, key, scope }) => ({
      entityId,
      certificates: [key.certificate],
      scopes: [scope],
    })),
    roles: [{ name: "external" }, { name: "researcher", inherits: ["external"] }],
    members: [
      { id: `ada@${north.scope}`, issuer: north.entityId, name: "Ada", roles: ["researcher"] },
      { id: `bo@${south.scope}`, issuer: south.entityId, name: "Bo", roles: ["external"] },
      { id: MANAGER, issuer: LOCAL_ISSUER, name: "Mia", roles: ["researcher"], manager: true },
    ],
    services: [{ name: SERVICE, endpoint, wsdl: [{ location: "books.wsdl", content: BOOKS_WSDL }] }],
    policies: [
      { at: SERVICE, document: needsRole("external") },
      { at: `${SERVICE}/Sort`, document: needsRole("researcher") },
    ],
  };
}
