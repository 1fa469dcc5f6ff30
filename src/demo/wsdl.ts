export interface ServiceDescription {
  readonly name: string;
  readonly namespace: string;
  readonly path: string;
  readonly operations: readonly string[];
  /** An element for each operation and for its response. The prefix `b` is the namespace's. */
  readonly schema: string;
}

type Part = "messages" | "abstract" | "bound";

function operation(namespace: string, name: string): Record<Part, string> {
  return {
    messages: `
  <message name="${name}Request"><part name="parameters" element="b:${name}"/></message>
  <message name="${name}Response"><part name="parameters" element="b:${name}Response"/></message>`,
    abstract: `
    <operation name="${name}">
      <input message="b:${name}Request" wsaw:Action="${namespace}:${name}"/>
      <output message="b:${name}Response" wsaw:Action="${namespace}:${name}Response"/>
    </operation>`,
    bound: `
    <operation name="${name}">
      <soap:operation soapAction="${namespace}:${name}"/>
      <input><soap:body use="literal"/></input>
      <output><soap:body use="literal"/></output>
    </operation>`,
  };
}

/** Document/literal wrapped, with the service `{name}Service` and the port `{name}Soap`. */
export function writeWsdl({ name, namespace, path, operations, schema }: ServiceDescription): string {
  const all = (part: Part): string => operations.map((each) => operation(namespace, each)[part]).join("");
  return `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"
    xmlns:wsaw="http://www.w3.org/2006/05/addressing/wsdl" xmlns:xs="http://www.w3.org/2001/XMLSchema"
    xmlns:b="${namespace}" targetNamespace="${namespace}">
  <types>
    <xs:schema targetNamespace="${namespace}" elementFormDefault="qualified">${schema}
    </xs:schema>
  </types>${all("messages")}
  <portType name="${name}">${all("abstract")}
  </portType>
  <binding name="${name}Soap" type="b:${name}">
    <soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>${all("bound")}
  </binding>
  <service name="${name}Service">
    <port name="${name}Soap" binding="b:${name}Soap"><soap:address location="http://127.0.0.1${path}"/></port>
  </service>
</definitions>
`;
}
