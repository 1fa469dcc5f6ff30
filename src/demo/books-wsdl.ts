import { writeWsdl } from "./wsdl.js";

export const BOOKS = "urn:example:books";

export const BOOKS_WSDL = writeWsdl({
  name: "Library",
  namespace: BOOKS,
  path: "/books",
  operations: ["Search", "Sort"],
  schema: `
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
      </xs:element>`,
});
