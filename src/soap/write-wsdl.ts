import { type Content, type Markup, xml } from "../xml/write.js";
import { type Contract, messagesOf } from "./contract.js";
import { FAULT_ELEMENT, FaultDetail } from "./fault.js";
import { GUILDHALL, WSAW, WSDL, WSDL_SOAP11, WSDL_SOAP12, WSP, WST, XSD } from "./namespaces.js";
import { particlesOf, type Type } from "./schema.js";

export interface PortOperation {
  readonly name: string;
  readonly summary: string;
  /** Elements, with the prefix `gh` or `wst`. */
  readonly input: string;
  readonly output: string;
  readonly action: string;
  readonly replyAction: string;
}

export interface PortType {
  readonly name: string;
  readonly operations: readonly PortOperation[];
}

/** Ports that follow a standard, with the part of its schemas that a client needs. */
export interface StandardPorts {
  readonly schemas: Markup;
  readonly portTypes: readonly PortType[];
}

/** A policy with a wsu:Id, which every SOAP binding refers to. */
export interface BindingPolicy {
  readonly id: string;
  readonly markup: Markup;
}

const BINDINGS = [
  { suffix: "Soap11", prefix: "soap" },
  { suffix: "Soap12", prefix: "soap12" },
];

/** Mono's svcutil drops a whole port type if one operation has XML as a parameter. These get a port type each. */
const APART = ["Authorize"];

function typeDefinitions(roots: readonly Type<unknown>[]): Markup[] {
  const definitions = new Map<string, Markup>();
  const add = ({ qname, definition, uses = [] }: Type<unknown>): void => {
    if (!definition) return;
    if ((definitions.get(qname) ?? definition).text !== definition.text)
      throw new Error(`Two types are named ${qname}`);
    definitions.set(qname, definition);
    uses.forEach(add);
  };
  roots.forEach(add);
  return [...definitions].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, definition]) => definition);
}

function writeSchema(contract: Contract): Markup {
  const wrappers = Object.entries(contract.operations).flatMap(([name, operation]) => {
    const { request, response, responseName } = messagesOf(name, operation);
    return [
      { name, fields: request.fields },
      { name: responseName, fields: response.fields },
    ];
  });
  const elements = wrappers.map(
    ({ name, fields }) => xml`<xs:element name="${name}">
      <xs:complexType><xs:sequence>${particlesOf(fields)}</xs:sequence></xs:complexType>
    </xs:element>`,
  );
  return xml`<xs:schema xmlns:xs="${XSD}" xmlns:gh="${GUILDHALL}" targetNamespace="${GUILDHALL}" elementFormDefault="qualified">
    ${elements}
    <xs:element name="${FAULT_ELEMENT}" type="${FaultDetail.qname}"/>
    ${typeDefinitions([FaultDetail, ...wrappers.flatMap(({ fields }) => Object.values(fields))])}
  </xs:schema>`;
}

function writeMessages({ name, input, output }: PortOperation): Markup {
  // Toolkits unwrap a part named "parameters". The standards' messages are not wrappers.
  const [request, response] = input.startsWith("gh:") ? ["parameters", "parameters"] : ["request", "response"];
  return xml`<wsdl:message name="${name}Request"><wsdl:part name="${request}" element="${input}"/></wsdl:message>
    <wsdl:message name="${name}Response"><wsdl:part name="${response}" element="${output}"/></wsdl:message>`;
}

function writePortType({ name, operations }: PortType): Markup {
  const each = operations.map(
    (operation) => xml`<wsdl:operation name="${operation.name}">
      <wsdl:documentation>${operation.summary}</wsdl:documentation>
      <wsdl:input message="gh:${operation.name}Request" wsaw:Action="${operation.action}"/>
      <wsdl:output message="gh:${operation.name}Response" wsaw:Action="${operation.replyAction}"/>
      <wsdl:fault name="${FAULT_ELEMENT}" message="gh:${FAULT_ELEMENT}"/>
    </wsdl:operation>`,
  );
  return xml`<wsdl:portType name="${name}">${each}</wsdl:portType>`;
}

function writeBindings({ name, operations }: PortType, policyId: string): Content {
  return BINDINGS.map(({ suffix, prefix }) => {
    const each = operations.map(
      (operation) => xml`<wsdl:operation name="${operation.name}">
        <${prefix}:operation soapAction="${operation.action}" style="document"/>
        <wsdl:input><${prefix}:body use="literal"/></wsdl:input>
        <wsdl:output><${prefix}:body use="literal"/></wsdl:output>
        <wsdl:fault name="${FAULT_ELEMENT}"><${prefix}:fault name="${FAULT_ELEMENT}" use="literal"/></wsdl:fault>
      </wsdl:operation>`,
    );
    return xml`<wsdl:binding name="${name}${suffix}" type="gh:${name}">
      <wsp:PolicyReference xmlns:wsp="${WSP}" URI="#${policyId}"/>
      <${prefix}:binding transport="http://schemas.xmlsoap.org/soap/http" style="document"/>
      ${each}
    </wsdl:binding>`;
  });
}

function writePorts({ name }: PortType, address: string): Content {
  return BINDINGS.map(
    ({ suffix, prefix }) => xml`<wsdl:port name="${name}${suffix}" binding="gh:${name}${suffix}">
      <${prefix}:address location="${address}"/>
    </wsdl:port>`,
  );
}

/** One element a line. The text has no mixed content, and every "<" and ">" in a value is escaped. */
export function indent(text: string): string {
  let depth = 0;
  const lines = text.split(/(?<=>)(?=<)/).map((line) => {
    if (line.startsWith("</")) depth--;
    const indented = "  ".repeat(depth) + line;
    if (!line.includes("</") && !line.endsWith("/>")) depth++;
    return indented;
  });
  return `<?xml version="1.0" encoding="UTF-8"?>\n${lines.join("\n")}\n`;
}

export function writeWsdl(
  contract: Contract,
  address: string,
  policy: BindingPolicy,
  standard?: StandardPorts,
): string {
  const own = Object.entries(contract.operations).map(([name, operation]): PortOperation => {
    const { action, replyAction, responseName } = messagesOf(name, operation);
    return { name, summary: operation.summary, input: `gh:${name}`, output: `gh:${responseName}`, action, replyAction };
  });
  const apart = own.filter(({ name }) => APART.includes(name));
  const portTypes = [
    { name: contract.serviceName, operations: own.filter((operation) => !apart.includes(operation)) },
    ...apart.map((operation) => ({ name: `${contract.serviceName}${operation.name}`, operations: [operation] })),
    ...(standard?.portTypes ?? []),
  ];
  return indent(
    xml`<wsdl:definitions xmlns:wsdl="${WSDL}" xmlns:soap="${WSDL_SOAP11}" xmlns:soap12="${WSDL_SOAP12}"
      xmlns:wsaw="${WSAW}" xmlns:wst="${WST}" xmlns:gh="${GUILDHALL}" targetNamespace="${GUILDHALL}">
      ${policy.markup}
      <wsdl:types>${writeSchema(contract)}${standard?.schemas}</wsdl:types>
      ${portTypes.flatMap(({ operations }) => operations.map(writeMessages))}
      <wsdl:message name="${FAULT_ELEMENT}"><wsdl:part name="detail" element="gh:${FAULT_ELEMENT}"/></wsdl:message>
      ${portTypes.map(writePortType)}
      ${portTypes.map((each) => writeBindings(each, policy.id))}
      <wsdl:service name="${contract.serviceName}Service">${portTypes.map((each) => writePorts(each, address))}</wsdl:service>
    </wsdl:definitions>`.text,
  );
}
