import { expect } from "chai";
import { attributeName, inScope } from "../../src/saml/attributes.js";
import { checkTime } from "../../src/saml/conditions.js";
import { readAssertion } from "../../src/saml/read-assertion.js";
import { parseXml } from "../../src/xml/parse.js";
import { north } from "../support/tokens.js";

describe("SAML", () => {
  it("counts NotBefore in and NotOnOrAfter out, each with the skew", () => {
    const assertion = { ...readAssertion(parseXml(north().unsigned("a", "b"))), notBefore: 1000, notOnOrAfter: 2000 };
    const at = (now: number) => () => checkTime(assertion, { now, skewMs: 100 });
    expect(at(899)).to.throw("valid from");
    expect(at(900)).not.to.throw();
    expect(at(2099)).not.to.throw();
    expect(at(2100)).to.throw("expired");
  });

  it("has one name for an attribute", () => {
    const spellings = [
      "urn:oid:1.3.6.1.4.1.5923.1.1.1.6",
      "urn:mace:dir:attribute-def:eduPersonPrincipalName",
      "edupersonprincipalname",
    ];
    expect(new Set(spellings.map(attributeName))).to.deep.equal(new Set(["eduPersonPrincipalName"]));
  });

  it("compares scopes as domains", () => {
    expect(inScope("a@UK.example", ["uk.example"])).to.equal(true);
    expect(["a@u\u212a.example", "@uk.example", "uk.example"].map((id) => inScope(id, ["uk.example"]))).to.deep.equal([
      false,
      false,
      false,
    ]);
  });
});
