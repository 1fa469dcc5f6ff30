import { XSD } from "../soap/namespaces.js";
import { indent } from "../soap/write-wsdl.js";
import { type Content, type Markup, xml } from "../xml/write.js";
import { VO_POLICY } from "./assertions/assertion.js";
import { ASSERTION_TYPES } from "./compile.js";

const NOT_SUMMARY =
  "The one plain assertion in it is false, for all of the caller's identities. A missing fact fails it.";

function element(name: string, summary: string, content: Content): Markup {
  return xml`<xs:element name="${name}">
    <xs:annotation><xs:documentation>${summary}</xs:documentation></xs:annotation>
    <xs:complexType>${content}<xs:anyAttribute namespace="##other" processContents="lax"/></xs:complexType>
  </xs:element>`;
}

/** The XML Schema of our assertions. */
export function writeAssertionSchema(): string {
  const types = Object.entries(ASSERTION_TYPES);
  const plain = types.map(([name, { summary, attributes }]) =>
    element(
      name,
      summary,
      Object.entries(attributes).map(
        ([key, type]) =>
          xml`<xs:attribute name="${key.replace("?", "")}" type="${type}" use="${key.endsWith("?") ? "optional" : "required"}"/>`,
      ),
    ),
  );
  const negatable = types.filter(([, type]) => type.negatable).map(([name]) => xml`<xs:element ref="vo:${name}"/>`);
  return indent(
    xml`<xs:schema xmlns:xs="${XSD}" xmlns:vo="${VO_POLICY}" targetNamespace="${VO_POLICY}" elementFormDefault="qualified">
      ${plain}${element("Not", NOT_SUMMARY, xml`<xs:choice>${negatable}</xs:choice>`)}
    </xs:schema>`.text,
  );
}
