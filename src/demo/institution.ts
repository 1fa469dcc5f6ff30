import type { IssuerSpec } from "../contracts/types.js";
import { issueAssertion } from "../saml/issue-assertion.js";
import { generateSigningKey, type SigningKey } from "../x509/signing-key.js";

const TOKEN_LIFETIME_MS = 8 * 3_600_000;

/** Stands in for the identity provider of a campus or an agency. Its key lives only as long as the demo. */
export class Institution {
  private constructor(
    readonly scope: string,
    readonly key: SigningKey,
  ) {}

  static async found(scope: string): Promise<Institution> {
    return new Institution(scope, await generateSigningKey(`idp.${scope}`));
  }

  get entityId(): string {
    return `https://idp.${this.scope}/idp`;
  }

  get spec(): IssuerSpec {
    return { entityId: this.entityId, certificates: [this.key.certificate], scopes: [this.scope] };
  }

  token(user: string, audience: string): string {
    const now = Date.now();
    const subject = { value: `${user}@${this.scope}` };
    const validity = { notBefore: now, notOnOrAfter: now + TOKEN_LIFETIME_MS };
    return issueAssertion({ issuer: this.entityId, subject, audience, ...validity }, this.key).markup.text;
  }
}
