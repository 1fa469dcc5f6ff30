export const BOOKS = "urn:example:books";

function operation(name: string): { messages: string; abstract: string; bound: string } {
  return {
    messages: `
  <message name="${name}Request"><part name="parameters" element="b:${name}"/></message>
  <message name="${name}Response"><part name="parameters" element="b:${name}Response"/></message>`,
    abstract: `
    <operation name="${name}">
      <input message="b:${name}Request" wsaw:Action="${BOOKS}:${name}"/>
      <output message="b:${name}Response" wsaw:Action="${BOOKS}:${name}Response"/>
    </operation>`,
    bound: `
    <operation name="${name}">
      <soap:operation soapAction="${BOOKS}:${name}"/>
      <input><soap:body use="literal"/></input>
      <output><soap:body use="literal"/></output>
    </operation>`,
  };
}

const [search, sort] = [operation("Search"), operation("Sort")];

export const BOOKS_WSDL = `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/"
    xmlns:wsaw="http://www.w3.org/2006/05/addressing/wsdl" xmlns:xs="http://www.w3.org/2001/XMLSchema"
    xmlns:b="${BOOKS}" targetNamespace="${BOOKS}">
  <types>
    <xs:schema targetNamespace="${BOOKS}" elementFormDefault="qualified">
      <xs:complexType name="Book">
        <xs:sequence>
          <xs:element name="title" type="xs:string"/>
          <xs:element name="author" type="xs:string"/>
          <xs:element name="year" type="xs:int"/>
        </xs:sequence>
      </xs:complexType>
      <xs:complexType name="Books">
        <xs:sequence><xs:element name="book" type="b:Book" minOccurs="0" maxOccurs="unbounded"/></xs:sequence>
      </xs:complexType>
      <xs:element name="Search">
        <xs:complexType><xs:sequence><xs:element name="text" type="xs:string"/></xs:sequence></xs:complexType>
      </xs:element>
      <xs:element name="SearchResponse">
        <xs:complexType><xs:sequence><xs:element name="SearchResult" type="b:Books"/></xs:sequence></xs:complexType>
      </xs:element>
      <xs:element name="Sort">
        <xs:complexType><xs:sequence><xs:element name="by" type="xs:string" minOccurs="0"/></xs:sequence></xs:complexType>
      </xs:element>
      <xs:element name="SortResponse">
        <xs:complexType><xs:sequence><xs:element name="SortResult" type="b:Books"/></xs:sequence></xs:complexType>
      </xs:element>
    </xs:schema>
  </types>${search.messages}${sort.messages}
  <portType name="Library">${search.abstract}${sort.abstract}
  </portType>
  <binding name="LibrarySoap" type="b:Library">
    <soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>${search.bound}${sort.bound}
  </binding>
  <service name="LibraryService">
    <port name="LibrarySoap" binding="b:LibrarySoap"><soap:address location="http://127.0.0.1/books"/></port>
  </service>
</definitions>
`;
