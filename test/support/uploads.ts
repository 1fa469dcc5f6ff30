// Files as a browser would upload them.
const WSDL = 'xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"';
const XS = 'xmlns:xs="http://www.w3.org/2001/XMLSchema"';

export const file = (name: string, content: string) => new File([content], name);

export const schema = (namespace: string, content = "") =>
  `<xs:schema ${XS} targetNamespace="${namespace}">${content}</xs:schema>`;

export function wsdlText(address: string, operations = ["Search", "Sort"], types = "") {
  const each = (write: (name: string) => string) => operations.map(write).join("");
  return (
    `<definitions ${WSDL} ${XS} xmlns:s="urn:example:books" targetNamespace="urn:example:books"><types>${types}</types>` +
    each((name) => `<message name="${name}"><part name="body" element="s:${name}"/></message>`) +
    `<portType name="Books">${each((name) => `<operation name="${name}"><input message="s:${name}"/></operation>`)}</portType>` +
    `<binding name="Soap" type="s:Books"><soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>` +
    each((name) => `<operation name="${name}"><input><soap:body use="literal"/></input></operation>`) +
    `</binding><service name="Books"><port name="Soap" binding="s:Soap"><soap:address location="${address}"/></port></service></definitions>`
  );
}

export const HOSTILE = `<img src=x onerror="alert(1)">'&amp;`;
