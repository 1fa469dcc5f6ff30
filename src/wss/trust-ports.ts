import { WSA, WSP_2004, WST, WSU, XSD } from "../soap/namespaces.js";
import type { PortType, StandardPorts } from "../soap/write-wsdl.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { type RequestType, TRUST_ACTIONS } from "./trust.js";

function schema(namespace: string, imports: readonly string[], content: Content): Markup {
  return xml`<xs:schema xmlns:xs="${XSD}" xmlns:wst="${WST}" xmlns:wsa="${WSA}" xmlns:wsp="${WSP_2004}" xmlns:wsu="${WSU}"
    targetNamespace="${namespace}" elementFormDefault="qualified">
    ${imports.map((uri) => xml`<xs:import namespace="${uri}"/>`)}
    ${content}
  </xs:schema>`;
}

function element(name: string, particles: Content, attributes?: Content): Markup {
  return xml`<xs:element name="${name}">
    <xs:complexType><xs:sequence>${particles}</xs:sequence>${attributes}</xs:complexType>
  </xs:element>`;
}

const maybe = (name: string, type: string): Markup => xml`<xs:element name="${name}" type="${type}" minOccurs="0"/>`;
const APPLIES_TO = xml`<xs:element ref="wsp:AppliesTo" minOccurs="0"/>`;
const CONTEXT = xml`<xs:attribute name="Context" type="xs:anyURI"/>`;

// wsimport looks for this type by name in any schema of this namespace, and gives up without it.
const ADDRESSING_SCHEMA = xml`<xs:element name="EndpointReference" type="wsa:EndpointReferenceType"/>
  <xs:complexType name="EndpointReferenceType">
    <xs:sequence><xs:element name="Address" type="xs:anyURI"/></xs:sequence>
  </xs:complexType>`;

const TRUST_SCHEMA = [
  element(
    "RequestSecurityToken",
    [
      maybe("TokenType", "xs:anyURI"),
      xml`<xs:element name="RequestType" type="xs:anyURI"/>`,
      APPLIES_TO,
      maybe("Lifetime", "wst:LifetimeType"),
      maybe("KeyType", "xs:anyURI"),
      maybe("ValidateTarget", "wst:TokenHolderType"),
      maybe("CancelTarget", "wst:TokenHolderType"),
    ],
    CONTEXT,
  ),
  element(
    "RequestSecurityTokenResponse",
    [
      maybe("TokenType", "xs:anyURI"),
      maybe("RequestedSecurityToken", "wst:TokenHolderType"),
      maybe("RequestedAttachedReference", "wst:TokenHolderType"),
      maybe("RequestedUnattachedReference", "wst:TokenHolderType"),
      APPLIES_TO,
      maybe("Lifetime", "wst:LifetimeType"),
      maybe("KeyType", "xs:anyURI"),
      maybe("Status", "wst:StatusType"),
      maybe("RequestedTokenCancelled", "xs:string"),
    ],
    CONTEXT,
  ),
  element(
    "RequestSecurityTokenResponseCollection",
    xml`<xs:element ref="wst:RequestSecurityTokenResponse" maxOccurs="unbounded"/>`,
  ),
  xml`<xs:complexType name="TokenHolderType">
    <xs:sequence><xs:any namespace="##other" processContents="lax"/></xs:sequence>
  </xs:complexType>
  <xs:complexType name="LifetimeType">
    <xs:sequence><xs:element ref="wsu:Created" minOccurs="0"/><xs:element ref="wsu:Expires" minOccurs="0"/></xs:sequence>
  </xs:complexType>
  <xs:complexType name="StatusType">
    <xs:sequence><xs:element name="Code" type="xs:anyURI"/>${maybe("Reason", "xs:string")}</xs:sequence>
  </xs:complexType>`,
];

// A port type each: the three share their request element, which WS-I allows only once in a binding.
function portType(name: RequestType, output: string, summary: string): PortType {
  return {
    name: `Trust${name}`,
    operations: [{ name, summary, input: "wst:RequestSecurityToken", output: `wst:${output}`, ...TRUST_ACTIONS[name] }],
  };
}

export const TRUST_PORTS: StandardPorts = {
  schemas: xml`${[
    schema(WSA, [], ADDRESSING_SCHEMA),
    schema(WSP_2004, [WSA], element("AppliesTo", xml`<xs:element ref="wsa:EndpointReference"/>`)),
    schema(WSU, [], xml`<xs:element name="Created" type="xs:string"/><xs:element name="Expires" type="xs:string"/>`),
    schema(WST, [WSP_2004, WSU], TRUST_SCHEMA),
  ]}`,
  portTypes: [
    portType(
      "Issue",
      "RequestSecurityTokenResponseCollection",
      "Issues a SAML 2.0 token for a UsernameToken, or exchanges a login's token for one with another audience.",
    ),
    portType("Validate", "RequestSecurityTokenResponse", "Says whether a token of this A4C is still valid."),
    portType(
      "Cancel",
      "RequestSecurityTokenResponse",
      "Ends a token of this A4C, and those that were exchanged for it.",
    ),
  ],
};
