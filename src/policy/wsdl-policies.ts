// The policies in a provider's WSDL. Those with our assertions narrow its calls. The others say what the provider
// itself needs, which is the Service Agent's business.
import { GuildhallError } from "../errors.js";
import type { WsdlDocument } from "../soap/provider-wsdl.js";
import { VO_POLICY } from "./assertions/assertion.js";
import { MAX_SUBJECT_LENGTH } from "./attachments.js";
import { compilePolicy } from "./compile.js";
import { policyDocument } from "./framework/references.js";
import { policySubjects } from "./framework/wsdl-attachment.js";
import { parseXml } from "../xml/parse.js";
import { subtree } from "../xml/tree.js";

export interface WsdlPolicy {
  /** Empty for the whole service. */
  readonly operation: string;
  readonly document: string;
}

const MAX_AT_NODE = 8;

export function readWsdlPolicies(wsdl: readonly WsdlDocument[]): WsdlPolicy[] {
  if (!wsdl.some(({ content }) => content.includes(VO_POLICY))) return [];
  const subjects = policySubjects(wsdl.map(({ content, location }) => policyDocument(content, location)));
  // A call does not say which port it means, so it meets the policies of all. A reply has no caller to judge.
  const found = subjects
    .filter(({ kind, name }) => kind !== "message" || name.endsWith("/input"))
    .flatMap(({ operation = "", policies }) => policies.map((read) => ({ operation, document: read() })))
    .filter(({ document }) => subtree(parseXml(document)).some(({ uri }) => uri === VO_POLICY));
  const distinct = [...new Map(found.map((policy) => [JSON.stringify(policy), policy])).values()];
  if (distinct.reduce((sum, { document }) => sum + document.length, 0) > MAX_SUBJECT_LENGTH) {
    throw new GuildhallError(
      "policy-invalid",
      `Our policies in a WSDL have at most ${MAX_SUBJECT_LENGTH} characters together.`,
    );
  }
  for (const { document, operation } of distinct) {
    compilePolicy(document);
    if (distinct.filter((other) => other.operation === operation).length > MAX_AT_NODE) {
      throw new GuildhallError(
        "policy-invalid",
        `A WSDL has at most ${MAX_AT_NODE} of our policies for one operation.`,
      );
    }
  }
  return distinct;
}
