import type { IssuerRules } from "../a4c/issuers.js";
import type { IssuerSpec } from "../contracts/types.js";
import { GuildhallError, quote } from "../errors.js";
import { attributeName } from "../saml/attributes.js";
import { normalCertificates } from "./certificates.js";
import { refuseRepeats, sorted } from "./change-log.js";

export type RuleSettings = Omit<IssuerRules, "voId" | "setByOperator">;

export const RULE_DEFAULTS: RuleSettings = {
  scopes: [],
  audiences: [],
  legacy: false,
  idAttribute: null,
  accept: [],
  allowCbc: false,
  queryAttributes: [],
  peer: false,
  caCertificates: [],
};

export function invalid(field: string, message: string): GuildhallError {
  return new GuildhallError("request-invalid", message, { field });
}

/** The rules in a Spec, each in its one stored form. */
export function rulesOf(spec: Pick<IssuerSpec, keyof RuleSettings>): Partial<RuleSettings> {
  const { scopes, idAttribute, legacy, allowCbc, peer } = spec;
  scopes?.forEach((scope, index) => {
    if (/[@*\s]/.test(scope))
      throw invalid(`scopes[${index}]`, `A scope is a domain such as north.example, not ${quote(scope)}.`);
  });
  const accept = spec.accept?.map(({ name, values }) => ({
    name: attributeName(name),
    ...(values && { values: sorted(values) }),
  }));
  refuseRepeats(accept ?? [], "accept", ({ name }) => name);
  return {
    legacy,
    allowCbc,
    peer,
    accept,
    scopes: sorted(scopes?.map((scope) => scope.toLowerCase())),
    audiences: sorted(spec.audiences),
    idAttribute: idAttribute && attributeName(idAttribute),
    queryAttributes: sorted(spec.queryAttributes?.map(attributeName)),
    caCertificates: normalCertificates(spec.caCertificates, "caCertificates"),
  };
}

export function checkRules({ idAttribute, accept, peer }: RuleSettings): void {
  if (idAttribute === null) return;
  if (peer) throw invalid("idAttribute", "A peer names its people by NameID.");
  if (accept.length > 0 && !accept.some(({ name }) => name === idAttribute)) {
    throw invalid("accept", `The idAttribute, ${idAttribute}, must be among the attributes accepted.`);
  }
}
