import { expect } from "chai";
import { createClientAsync, WSSecurity } from "soap";
import { GuildhallSecurity } from "../../src/client/index.js";
import { CONTRACTS } from "../../src/contracts/index.js";
import { BOOKS_WSDL } from "../../src/demo/books-wsdl.js";
import { envelope, refusal, send } from "../support/http.js";
import { PASSWORD, startServer } from "../support/server.js";
import { ADA, makeVo, type TestVo } from "../support/vo.js";

const schema = /<xs:schema.*<\/xs:schema>/s.exec(BOOKS_WSDL)![0];
const XS = 'xmlns:xs="http://www.w3.org/2001/XMLSchema"';
const SPLIT = [
  {
    location: "books.wsdl",
    content: BOOKS_WSDL.replace(
      schema,
      '<xs:schema><xs:import namespace="urn:example:books" schemaLocation="xsd/outer.xsd"/></xs:schema>',
    ),
  },
  {
    location: "xsd/outer.xsd",
    content: `<xs:schema ${XS} targetNamespace="urn:example:books"><xs:include schemaLocation="../inner.xsd"/></xs:schema>`,
  },
  {
    location: "inner.xsd",
    content: `<?xml version="1.0" encoding="UTF-16"?>${schema.replace("<xs:schema", `$& ${XS} xmlns:b="urn:example:books"`)}`,
  },
];
const text = async (url: string) => (await fetch(url)).text();

describe("WSDLs", () => {
  let t: TestVo;
  before(async () => (t = await makeVo()));

  it("behind a proxy, take their addresses from the public URL, and bring their imports", async () => {
    const proxied = await makeVo(
      await startServer({ publicUrl: "https://vo.example.org/hall", trustProxy: "127.0.0.1" }),
    );
    const { address, url, operator } = proxied.server;
    for (const { name } of CONTRACTS) {
      expect(await text(`${address}/soap/${name}?WSDL`))
        .to.include(`location="https://vo.example.org/hall/soap/${name}"`)
        .and.not.include("127.0.0.1");
    }
    await operator.invoke("RegisterService", { vo: proxied.vo, name: "search", wsdl: SPLIT });
    const service = `${url}/vo/${proxied.vo}/services/search`;
    const fetched = [await text(`${service.replace(url, address)}?wsdl`)];
    for (const document of fetched) {
      for (const [, location] of document.matchAll(/schemaLocation="(.*?)"/g))
        fetched.push(await text(location!.replace(url, address)));
    }
    expect(fetched).to.have.length(3);
    expect(fetched[0]).to.include("HttpsToken");
    expect(fetched[0]).to.include(`location="${service}"`).and.not.include("127.0.0.1");
    expect(fetched[2]).to.include('name="Book"').and.not.include("UTF-16");

    const { headers } = await proxied.permits(envelope(proxied.ada()), { "x-forwarded-for": "198.51.100.7" });
    const { items } = await operator.invoke("ListAuditRecords", {
      vo: proxied.vo,
      id: String(headers["guildhall-decision-id"]),
    });
    expect(JSON.parse(items[0]!.facts).address).to.equal("198.51.100.7");
  });

  it("carry our security policy, in place of the provider's own", async () => {
    const SP = "http://schemas.xmlsoap.org/ws/2005/07/securitypolicy";
    const own = `<Policy xmlns="http://www.w3.org/ns/ws-policy"><KerberosToken xmlns="${SP}"/></Policy>`;
    const content = BOOKS_WSDL.replace("<soap:binding", `${own}$&`);
    await t.operator.invoke("RegisterService", {
      vo: t.vo,
      name: "guarded",
      endpoint: t.provider.url,
      wsdl: [{ location: "b", content }],
    });
    for (const url of [`${t.audience}/services/guarded`, `${t.server.url}/soap/manager`]) {
      const wsdl = await text(`${url}?wsdl`);
      expect(wsdl)
        .to.match(/binding name=[^>]*>\s*<wsp:PolicyReference [^>]*URI="#GuildhallSecurity"/)
        .and.include('wsu:Id="GuildhallSecurity"');
      expect(wsdl).to.include("WssSamlV20Token11").and.not.include("Kerberos").and.not.include("HttpsToken");
    }
  });

  it("are refused when an import is missing, or they are no WSDL", async () => {
    const register = (wsdl: typeof SPLIT) => t.operator.invoke("RegisterService", { vo: t.vo, name: "search", wsdl });
    expect((await refusal(register(SPLIT.slice(0, 2)), "wsdl-invalid")).message).to.include("../inner.xsd");
    await refusal(register([{ location: "a", content: "<html/>" }]), "wsdl-invalid");
    expect((await fetch(`${t.audience}/services/search?wsdl`)).status).to.equal(404);
  });

  it("let a client of the soap package log in, manage and call", async () => {
    const { username } = await t.server.account();
    const a4c = await createClientAsync(`${t.server.url}/soap/a4c?wsdl`);
    a4c.setSecurity(new WSSecurity(username, PASSWORD));
    const [, reply] = await a4c.IssueAsync({ RequestType: "http://docs.oasis-open.org/ws-sx/ws-trust/200512/Issue" });

    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local", manager: true });
    const registry = await createClientAsync(`${t.server.url}/soap/registry?wsdl`, { forceSoap12Headers: true });
    registry.setSecurity(new GuildhallSecurity(reply));
    const [{ GetMemberResult }] = await registry.GetMemberAsync({ id: ADA, vo: t.vo });
    expect(GetMemberResult).to.deep.include({
      id: ADA,
      status: "active",
      manager: false,
      roles: { role: ["researcher"] },
    });

    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", wsdl: SPLIT });
    const books = await createClientAsync(`${t.audience}/services/search?wsdl`);
    books.setSecurity(new GuildhallSecurity(() => t.bo()));
    await books.SearchAsync({ text: "winter" }).catch(() => {});
    expect(t.provider.last().text).to.include("winter");
    expect((await refusal(books.SortAsync({}))).message).to.include("policy-denied");
  });

  it("bind requests: one that breaks its contract gets a fault that names the field", async () => {
    const manage = (body: string, headers = {}) =>
      send(`${t.server.url}/soap/manager`, envelope(t.server.operatorToken, body), headers);
    const request = (name: string, fields: string) => `<${name} xmlns="urn:guildhall:1">${fields}</${name}>`;
    const vo = `<vo>${t.vo}</vo>`;
    expect((await manage(request("AddMember", `${vo}<id>x</id><manager>perhaps</manager>`))).text).to.include(
      "<gh:field>manager<",
    );
    expect((await manage(request("AddMember", "<id>x</id>"))).text).to.include("<gh:field>vo<");
    expect((await manage(request("ListRoles", `${vo}<vo>other</vo>`))).code).to.equal("request-invalid");
    const nil = (name: string) => `<${name} xmlns:i="http://www.w3.org/2001/XMLSchema-instance" i:nil="true"/>`;
    expect((await manage(request("ListIssuers", nil("vo") + nil("after")))).status).to.equal(200);
    expect((await manage(request("UpdateMember", `${vo}<id>${ADA}</id>${nil("roles")}`))).code).to.equal(
      "request-invalid",
    );
    expect((await manage(request("ListMembers", vo))).code).to.equal("operation-unknown");
    expect((await manage(request("constructor", vo))).code).to.equal("operation-unknown");
    expect((await manage(request("ListRoles", vo), { soapaction: "urn:guildhall:1:DeleteVo" })).code).to.equal(
      "action-mismatch",
    );
  });
});
