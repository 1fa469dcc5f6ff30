// The policy with which a customer's is intersected: what the offer declares, and what its service demands of a message.
import { GuildhallError } from "../errors.js";
import { attachedPolicies, effectivePolicy } from "../policy/effective.js";
import { isPolicy } from "../policy/framework/expression.js";
import { intersect, type NormalForm, normalize } from "../policy/framework/normal-form.js";
import { inlineReferences, policyDocument } from "../policy/framework/references.js";
import { mergedPolicy } from "../policy/framework/wsdl-attachment.js";
import { securityPart } from "../policy/published.js";
import type { ServiceRow } from "../registry/services.js";
import type { Facts } from "../store/facts.js";
import { parseXml } from "../xml/parse.js";
import type { OfferRow } from "./offer-store.js";

// Low, since one search intersects with every offer.
const MAX_ALTERNATIVES = 64;
const MAX_LENGTH = 16_384;

export function alternativesIn(documents: readonly string[]): NormalForm {
  const parts = documents.map((text) => {
    if (text.length > MAX_LENGTH)
      throw new GuildhallError("limit-exceeded", `This policy is at most ${MAX_LENGTH} characters.`);
    if (!isPolicy(parseXml(text))) throw new GuildhallError("policy-invalid", "The root must be wsp:Policy.");
    const own = policyDocument(text);
    return inlineReferences(own, [own]);
  });
  try {
    return normalize(mergedPolicy(parts), MAX_ALTERNATIVES);
  } catch (error) {
    if (!(error instanceof GuildhallError) || error.code !== "limit-exceeded") throw error;
    throw new GuildhallError("limit-exceeded", `This policy has at most ${MAX_ALTERNATIVES} alternatives.`);
  }
}

export interface PolicyWish {
  readonly alternatives: NormalForm;
  readonly lax: boolean;
}

/** An offer whose policies are too large to compare matches nothing. */
export async function intersects(
  facts: Facts,
  { details }: OfferRow,
  service: ServiceRow,
  { alternatives, lax }: PolicyWish,
): Promise<boolean> {
  const { policies } = await effectivePolicy(attachedPolicies(facts), service, "");
  const demanded = policies.flatMap(({ document }) => securityPart(document)?.markup.text ?? []);
  try {
    const own = alternativesIn([details.policy ?? [], mergedPolicy(demanded)].flat());
    return intersect(alternatives, own, lax, MAX_ALTERNATIVES ** 2).length > 0;
  } catch (error) {
    if (error instanceof GuildhallError) return false;
    throw error;
  }
}
