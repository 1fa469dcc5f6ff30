import { expect } from "chai";
import { envelope, refusal, SEARCH, WSU } from "../support/http.js";
import { makeCa } from "../support/pki.js";
import { attachTo } from "../support/policy.js";
import { PASSWORD, startServer } from "../support/server.js";
import { signed } from "../support/signed.js";
import { impostor, inMinutes } from "../support/tokens.js";
import { makeVo, policy, role, type TestVo } from "../support/vo.js";

const sp = (name: string, nested = "") =>
  `<sp:${name} xmlns:sp="http://docs.oasis-open.org/ws-sx/ws-securitypolicy/200702">${nested && `<wsp:Policy>${nested}</wsp:Policy>`}</sp:${name}>`;
const signedParts = (parts: string) => sp("SignedParts").replace("><", `>${parts}<`);
const TRANSPORT = sp("TransportBinding", sp("TransportToken", sp("HttpsToken")));

const wsdl = (attached: string, operation = "") => [
  {
    location: "books.wsdl",
    content: `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:b="urn:example:books" targetNamespace="urn:example:books">
      <message name="in"><part name="p" element="b:Search"/></message>
      <portType name="Books"><operation name="Search"><input message="b:in"/></operation></portType>
      <binding name="Soap" type="b:Books">${attached}<soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
        <operation name="Search">${operation}<soap:operation soapAction=""/><input><soap:body use="literal"/></input></operation></binding>
      <service name="Books"><port name="Port" binding="b:Soap"><soap:address location="http://books.example/"/></port></service>
    </definitions>`,
  },
];

describe("WS-SecurityPolicy", () => {
  let t: TestVo;
  beforeEach(async () => (t = await makeVo()));
  const attach = (content: string) => attachTo(t, "search", content);

  it("demands TLS, of the connection or by the word of a declared proxy", async () => {
    await attach(TRANSPORT);
    expect((await t.refuses("policy-denied", envelope(t.bo()), { "x-forwarded-proto": "https" })).text).to.include(
      "needs TLS",
    );
    const proxied = await makeVo(await startServer({ trustProxy: "127.0.0.1/32", publicUrl: "https://vo.example" }));
    await attachTo(proxied, "search", TRANSPORT);
    await proxied.permits(envelope(proxied.bo()), { "x-forwarded-proto": "https" });
    for (const proto of ["http", "http, https", undefined])
      await proxied.refuses("policy-denied", envelope(proxied.bo()), { "x-forwarded-proto": proto });
  });

  it("demands a type of token", async () => {
    const { username } = await t.server.account();
    await t.operator.invoke("AddMember", { vo: t.vo, id: username, issuer: "local" });
    const password = envelope(
      `<wsse:UsernameToken><wsse:Username>${username}</wsse:Username><wsse:Password>${PASSWORD}</wsse:Password></wsse:UsernameToken>`,
    );
    await attach(sp("SupportingTokens", sp("SamlToken", sp("WssSamlV20Token11"))));
    await t.permits(envelope(t.bo()));
    await t.refuses("policy-denied", password);
    await attach(sp("SupportingTokens", sp("UsernameToken")));
    await t.permits(password);
    for (const content of [
      sp("SamlToken", sp("WssSamlV11Token11")),
      sp("EndorsingSupportingTokens", sp("SamlToken")),
      sp("X509Token"),
    ]) {
      await attach(content);
      await t.refuses("policy-denied", envelope(t.bo()));
    }
  });

  it("demands a timestamp", async () => {
    await attach(sp("IncludeTimestamp"));
    await t.refuses("policy-denied", envelope(t.bo()));
    await t.permits(envelope(`<Timestamp xmlns="${WSU}"><Created>${inMinutes(0)}</Created></Timestamp>${t.bo()}`));
  });

  it("demands signed parts, by a key that someone trusted stands behind", async () => {
    const ca = makeCa("CN=Grid CA");
    await t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: "urn:grid", authorities: [ca.certificate] });
    const keys = ca.issue("CN=Kim", { keyType: "rsa" });
    const headers = '<Route xmlns="urn:route" Id="route">a</Route>';
    await attach(signedParts('<sp:Body/><sp:Header Namespace="urn:route" Name="Route"/>'));
    const covers = ["Body", "Timestamp", "Route"];
    await t.permits(signed(keys, { token: t.bo(), headers, covers }));
    await t.refuses("policy-denied", envelope(t.bo()));
    await t.refuses("policy-denied", signed(keys, { token: t.bo(), headers }));
    await t.refuses("policy-denied", signed(impostor().keys, { token: t.bo(), headers, covers }));
  });

  it("is never met for a call that only an enforcement point saw", async () => {
    await attach(sp("SupportingTokens", sp("SamlToken")));
    const answer = await t.operator.invoke("Authorize", {
      vo: t.vo,
      service: "search",
      operation: "Search",
      token: t.bo(),
    });
    expect(answer.permitted).to.equal(false);
  });

  it("takes the policy that Guildhall itself publishes", async () => {
    const own = await (await fetch(`${t.server.url}/soap/registry?wsdl`)).text();
    await attach(/<wsp:Policy .*<\/wsp:Policy>/s.exec(own)![0]);
    await t.permits(envelope(t.bo()));
  });

  it("is published in the service's WSDL, and who may call is not", async () => {
    await t.operator.invoke("DetachPolicy", { vo: t.vo, at: "search/Sort" });
    await t.operator.invoke("RegisterService", { vo: t.vo, name: "search", wsdl: wsdl(policy(role("external"))) });
    const published = async () => (await fetch(`${t.audience}/services/search?wsdl`)).text();
    expect(await published()).not.to.include("TransportBinding");
    await attach(TRANSPORT + role("researcher"));
    expect(await published())
      .to.include("TransportBinding")
      .and.not.match(/researcher|external/);
  });
});

describe("a policy in a provider's WSDL", () => {
  it("narrows calls if it has our assertions, and opens nothing", async () => {
    const t = await makeVo();
    const register = (...args: Parameters<typeof wsdl>) =>
      t.operator.invoke("RegisterService", { vo: t.vo, name: "books", endpoint: t.provider.url, wsdl: wsdl(...args) });
    await register(policy(TRANSPORT), policy(role("researcher")));
    await t.refuses("no-policy", envelope(t.ada()), {}, "books");
    await attachTo(t, "books", "");
    await t.permits(envelope(t.ada()), {}, "books");
    await t.refuses("policy-denied", envelope(t.bo(), SEARCH), {}, "books");
    await refusal(register(policy("<vo:Rank/>")), "policy-invalid");
    await register("");
    await t.permits(envelope(t.bo()), {}, "books");
  });
});
