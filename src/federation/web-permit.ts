// A browser's way into a web application is a call like any other: one decision, on the same policy tree.
import { hash } from "node:crypto";
import { GuildhallError } from "../errors.js";
import { authorize, type Permit } from "../manager/authorize.js";
import type { Installation } from "../manager/context.js";
import type { Decision, Settled } from "../manager/decision.js";
import { notFound } from "../manager/permissions.js";
import { pseudonymOf, webAttributes } from "../manager/release.js";
import { requireAllowed } from "../manager/relying-parties.js";
import { type Browser, credentialOf } from "../manager/sign-in.js";
import { type Vo, voFact } from "../manager/vo.js";
import type { Attributes, NameId } from "../saml/assertion.js";
import { onwardRestriction } from "../saml/conditions.js";
import type { Facts } from "../store/facts.js";

export interface WebCall {
  readonly vo: string;
  readonly service: string;
  readonly operation: string;
}

/** What the application would be told. */
export interface Disclosure {
  readonly application: string;
  readonly host: string;
  readonly subject: NameId;
  readonly attributes: Attributes;
  /** Ties a consent to what was shown. */
  readonly digest: string;
}

export interface WebPermit extends Permit {
  readonly disclosure: Disclosure;
}

/** Web applications belong to a base VO. */
export async function baseVo(facts: Facts, name: string): Promise<Vo> {
  const vo = await voFact(facts, name);
  if (!vo || vo.base) throw notFound("VO", name);
  return vo;
}

function disclosureOf({ box, site }: Installation, permit: Permit): Disclosure {
  const { name, description, relyingParty, endpoint } = permit.service;
  const [subject, attributes] = [pseudonymOf(box, site, permit), webAttributes(site, permit)];
  const digest = hash("sha256", JSON.stringify([endpoint, subject, [...attributes]]), "base64url");
  const application = relyingParty?.displayName ?? description ?? name;
  return { application, host: new URL(endpoint).host, subject, attributes, digest };
}

/** A `preview` counts as no call, and uses up no quota. `then` runs inside the decision, and may still refuse. */
export function decideInBrowser<T>(
  installation: Installation,
  browser: Browser,
  { vo: name, service, operation, preview }: WebCall & { readonly preview?: boolean },
  then: (permit: WebPermit, decision: Decision) => T | Promise<T>,
): Promise<Settled<T>> {
  const { address } = browser;
  const subject = {
    kind: preview ? "read" : "call",
    action: preview ? "PreviewRelease" : "Call",
    target: service,
  } as const;
  return installation.decider.settle(subject, async (decision) => {
    decision.note({ address });
    const vo = await baseVo(decision.facts, name);
    decision.voId = vo.id;
    const call = { vo, service, operation: { name: operation }, credential: credentialOf(browser), body: undefined };
    const permit = await authorize(installation, decision, { address: address || undefined, ...call });
    await requireAllowed(decision.facts, permit.service);
    onwardRestriction(
      permit.caller.assertion?.proxyRestriction,
      permit.service.relyingParty?.entityId ?? permit.service.endpoint,
    );
    if (preview) decision.debits = [];
    return then({ disclosure: disclosureOf(installation, permit), ...permit }, decision);
  });
}

export function requireConsent({ disclosure }: WebPermit, digest: string): void {
  if (disclosure.digest !== digest)
    throw new GuildhallError("conflict", "What would be released has just changed. Look at it again.");
}
