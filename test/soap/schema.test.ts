import { expect } from "chai";
import {
  clearable,
  complex,
  integer,
  list,
  optional,
  readElement,
  string,
  token,
  writeElement,
} from "../../src/soap/schema.js";
import { parseXml } from "../../src/xml/parse.js";
import { refusal } from "../support/http.js";

const Sample = complex("Sample", {
  id: token("Id", 8),
  note: clearable(string),
  sizes: optional(list("size", integer(1, 9))),
});
const parse = (text: string) => readElement(Sample, parseXml(text), text);
const read = (content: string) =>
  parse(`<s xmlns="urn:t" xmlns:i="http://www.w3.org/2001/XMLSchema-instance">${content}</s>`);

describe("message definitions", () => {
  it("keep lists of 0, 1 and 2, and absent, empty and nil, apart", () => {
    const variants = [{}, { note: "" }, { note: null }, { sizes: [] }, { sizes: [1] }, { sizes: [1, 2] }];
    for (const variant of variants) {
      const value = { id: "a", ...variant };
      expect(parse(writeElement("urn:t", "s", Sample, value).text)).to.deep.equal(value);
    }
    expect(read('<id>a</id><note i:nil="1"/><sizes/>')).to.deep.equal({ id: "a", note: null, sizes: [] });
  });

  it("write in the schema's order", () => {
    expect(writeElement("urn:t", "s", Sample, { note: "n", id: "a" }).text).to.equal(
      '<gh:s xmlns:gh="urn:t"><gh:id>a</gh:id><gh:note>n</gh:note></gh:s>',
    );
  });

  it("read past indentation, comments and CDATA", () => {
    expect(read("\n <id>\n a<!-- x --><![CDATA[b]]> </id>\n")).to.deep.equal({ id: "ab" });
  });

  const MISTAKES = [
    ["", "id", "is missing"],
    ["<id>a</id><id>b</id>", "id", "twice"],
    ["<id>far too long</id>", "id", "1 to 8"],
    ['<id i:nil="true"/>', "id", "nil"],
    ["<id><b/></id>", "id", "text"],
    ["<id>a</id><sizes><size>1</size><size>10</size></sizes>", "sizes[1]", "1 to 9"],
    ['<id xmlns="">a</id>', undefined, "namespace urn:t"],
    ["<id>a</id><__proto__/>", undefined, "takes no"],
  ];
  for (const [content, field, words] of MISTAKES) {
    it(`refuse ${content || "a missing field"}`, async () => {
      const error = await refusal(() => read(content!), "request-invalid");
      expect(error.details.field).to.equal(field);
      expect(error.message).to.include(words);
    });
  }
});
