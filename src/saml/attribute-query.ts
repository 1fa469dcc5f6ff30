import type { SigningKey } from "../x509/signing-key.js";
import { formatDateTime } from "../xml/datatypes.js";
import { type Markup, xml } from "../xml/write.js";
import { type NameId, PROTOCOL, SAML2 } from "./assertion.js";
import { attributeFormat, attributeUri } from "./attributes.js";
import { newId, signedAfterIssuer, writeNameId } from "./issue-assertion.js";

export const SAML_SOAP_ACTION = "http://www.oasis-open.org/committees/security";

export interface AttributeQuery {
  readonly requester: string;
  readonly destination: string;
  readonly subject: NameId;
  readonly names: readonly string[];
  readonly now: number;
}

export function writeAttributeQuery(query: AttributeQuery, key: SigningKey): { id: string; markup: Markup } {
  const id = newId();
  const head = xml`<samlp:AttributeQuery xmlns:samlp="${PROTOCOL}" xmlns:saml="${SAML2}" ID="${id}" Version="2.0"
    IssueInstant="${formatDateTime(query.now)}" Destination="${query.destination}">
    <saml:Issuer>${query.requester}</saml:Issuer>`;
  const attributes = query.names.map(
    (name) => xml`<saml:Attribute Name="${attributeUri(name)}" NameFormat="${attributeFormat(name)}"/>`,
  );
  const tail = xml`<saml:Subject>${writeNameId(query.subject)}</saml:Subject>${attributes}</samlp:AttributeQuery>`;
  return { id, markup: signedAfterIssuer(head, tail, key) };
}
