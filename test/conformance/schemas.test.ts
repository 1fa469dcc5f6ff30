// What we write, against the standards' own schemas.
import fs from "node:fs";
import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { envelope, SEARCH, send, SOAP12 } from "../support/http.js";
import { dataPath, run, withData, withPeers } from "../support/outside.js";
import { catalogEnv, expectValid } from "../support/schemas.js";
import { attributes } from "../support/tokens.js";
import { makeVo, policy, type TestVo } from "../support/vo.js";

withData("the standards' schemas", "schemas", () =>
  withPeers("in xmllint", ["xmllint"], () => {
    let t: TestVo;
    before(async () => (t = await makeVo()));
    const get = async (url: string) => (await fetch(url)).text();

    it("accept our metadata", async () => {
      for (const entity of [t.server.url, t.audience])
        await expectValid(await get(`${entity}/saml/metadata`), "saml-schema-metadata-2.0.xsd");
    });

    it("accept our tokens and outbound assertions", async () => {
      await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", release: ["mail", "shoeSize"] });
      await t.permits(envelope(t.ada({ statements: attributes({ mail: ["a@b"], shoeSize: ["38"] }) })));
      const outbound = /<saml:Assertion.*<\/saml:Assertion>/s.exec(t.provider.last().text)![0];
      for (const token of [outbound, (await t.server.account({ name: "Kim" })).token])
        await expectValid(token, "saml-schema-assertion-2.0.xsd");
    });

    it("accept the example policies, under the schema that we publish", async () => {
      const file = filesIn({
        "ours.xsd": await get(`${t.server.url}/policy.xsd`),
        "both.xsd": `<schema xmlns="http://www.w3.org/2001/XMLSchema">
          <import namespace="urn:guildhall:policy:1" schemaLocation="ours.xsd"/>
          <import namespace="http://www.w3.org/ns/ws-policy" schemaLocation="${dataPath("schemas", "ws-policy-200702.xsd")}"/>
        </schema>`,
        "bad.xml": policy('<vo:Quota calls="many" per="P1D"/>'),
      });
      const examples = fs
        .readdirSync("examples", { recursive: true, encoding: "utf8" })
        .filter((name) => /^(?!clients).*\.xml$/.test(name))
        .map((name) => `examples/${name}`);
      const { stderr } = await run(
        "xmllint",
        ["--nonet", "--noout", "--schema", file("both.xsd"), ...examples, file("bad.xml")],
        { env: catalogEnv },
      );
      expect(stderr.match(/ validates$/gm)).to.have.length(examples.length);
      expect(stderr).to.include("bad.xml fails to validate");
    });

    it("accept our faults", async () => {
      await expectValid((await t.call(envelope(""))).text, "soap-1.1.xsd");
      await expectValid((await t.call(envelope("", SEARCH, { version: SOAP12 }))).text, "soap-1.2.xsd");
    });

    it("accept our WSDLs, the security policy in them, and our answers under them", async () => {
      const wsdl = await get(`${t.server.url}/soap/registry?wsdl`);
      await expectValid(wsdl, "wsdl.xsd");
      await expectValid(/<wsp:Policy .*<\/wsp:Policy>/s.exec(wsdl)![0], "ws-policy-200702.xsd");
      const schema = filesIn({ schema: /<xs:schema.*?<\/xs:schema>/s.exec(wsdl)![0] })("schema");
      const { text } = await send(
        `${t.server.url}/soap/registry`,
        envelope(t.server.operatorToken, `<ListMembers xmlns="urn:guildhall:1"><vo>${t.vo}</vo></ListMembers>`),
      );
      const answer = filesIn({ answer: /<soap:Body>(.*)<\/soap:Body>/s.exec(text)![1]! })("answer");
      expect((await run("xmllint", ["--nonet", "--noout", "--schema", schema, answer])).stderr).to.match(
        /answer validates\n$/,
      );
    });
  }),
);
