import { expect } from "chai";
import { BOOKS_WSDL } from "../../src/demo/books-wsdl.js";
import { envelope, refusal, SEARCH, SOAP12, SORT, wsa } from "../support/http.js";
import { makeVo, policy, role, type TestVo } from "../support/vo.js";

const named = (name: string) => `<${name} xmlns="urn:example:books"/>`;

describe("the operation that a call is judged for", () => {
  let t: TestVo;
  const register = (content: string) =>
    t.operator.invoke("RegisterService", { vo: t.vo, name: "search", wsdl: [{ location: "books.wsdl", content }] });

  function refusesOtherActions() {
    it("refuses the action of another operation, wherever it is given", async () => {
      const sort = "urn:example:books:Sort";
      await t.refuses("action-mismatch", envelope(t.bo()), { soapaction: `"${sort}"` });
      await t.refuses("action-mismatch", envelope(t.bo(), SEARCH, { version: SOAP12 }), {
        "content-type": `application/soap+xml; action="${sort}"`,
      });
      await t.refuses("action-mismatch", envelope(t.bo(), SEARCH, { headers: wsa("Action", sort) }), {
        soapaction: "urn:example:books:Search",
      });
      await t.refuses(
        "action-mismatch",
        envelope(t.bo(), SEARCH, {
          headers: `<Action xmlns="http://schemas.xmlsoap.org/ws/2004/08/addressing">${sort}</Action>`,
        }),
      );
      await t.refuses("action-mismatch", envelope(t.bo()), { soapaction: `"${sort}", "urn:example:books:Search"` });
    });

    it("refuses an empty Body and a second child", async () => {
      await t.refuses("operation-unknown", envelope(t.bo(), ""));
      await t.refuses("operation-unknown", envelope(t.bo(), SEARCH + SORT));
    });
  }

  describe("without a WSDL", () => {
    before(async () => (t = await makeVo()));
    refusesOtherActions();

    it("ignores case and a Request suffix", async () => {
      for (const name of ["sort", "SORT", "SortRequest", "sortrequestRequest", "ſort"]) {
        await t.refuses("policy-denied", envelope(t.bo(), named(name)));
      }
      await t.permits(envelope(t.ada(), named("sortRequest")), { soapaction: "urn:Sort" });
    });

    it("says that the WSDL lifts the rule", async () => {
      expect((await t.refuses("action-mismatch", envelope(t.bo()), { soapaction: "urn:find" })).text).to.include(
        "Registering the service's WSDL",
      );
    });
  });

  describe("with a WSDL", () => {
    before(async () => {
      t = await makeVo();
      await register(BOOKS_WSDL);
    });
    refusesOtherActions();

    it("goes by QName", async () => {
      await t.permits(envelope(t.bo()));
      expect(t.provider.last().request.headers.soapaction).to.equal('"urn:example:books:Search"');
      await t.refuses("policy-denied", envelope(t.bo(), SORT));
      await t.refuses("operation-unknown", envelope(t.bo(), named("Burn")));
      await t.refuses("operation-unknown", envelope(t.bo(), '<Search xmlns="urn:other"/>'));
    });

    it("refuses a policy at an operation that the service lacks", async () => {
      const error = await refusal(
        t.operator.invoke("AttachPolicy", { vo: t.vo, at: "search/Srot", document: policy("") }),
        "not-found",
      );
      expect(error.message).to.include("Search, Sort");
    });
  });

  describe("with other WSDLs", () => {
    beforeEach(async () => (t = await makeVo()));
    const sortTakes = (element: string) => BOOKS_WSDL.replace('element="b:Sort"', `element="b:${element}"`);

    it("takes the declared action, element and second child", async () => {
      await register(
        sortTakes("Arrange")
          .replace('soapAction="urn:example:books:Search"', 'soapAction="urn:find"')
          .replace('element="b:Search"/>', '$&<part name="more" element="b:Page"/>'),
      );
      await t.permits(envelope(t.bo(), SEARCH + named("Page")), { soapaction: "urn:find" });
      await t.refuses("policy-denied", envelope(t.bo(), named("Arrange")));
    });

    it("maps rpc operations by their namespace and name", async () => {
      await register(
        BOOKS_WSDL.replace('style="document"', 'style="rpc"').replaceAll('use="literal"', '$& namespace="urn:rpc"'),
      );
      await t.permits(envelope(t.bo(), '<Search xmlns="urn:rpc"/>'));
      await t.refuses("operation-unknown", envelope(t.bo()));
    });

    it("refuses an element that two operations share", async () => {
      await register(sortTakes("Search"));
      await t.refuses("operation-unknown", envelope(t.bo()));
    });

    it("keeps a policy in force that was attached under another spelling", async () => {
      await t.operator.invoke("AttachPolicy", {
        vo: t.vo,
        at: "search/searchRequest",
        document: policy(role("researcher")),
      });
      await register(BOOKS_WSDL);
      await t.refuses("policy-denied", envelope(t.bo()));
    });

    it("refuses a change of WSDL that would take calls out from under a policy", async () => {
      await refusal(register(BOOKS_WSDL.replaceAll('operation name="Sort"', 'operation name="Order"')), "wsdl-invalid");
      await register(sortTakes("Arrange"));
      await refusal(t.operator.invoke("RegisterService", { vo: t.vo, name: "search", wsdl: [] }), "wsdl-invalid");
      await t.refuses("policy-denied", envelope(t.bo(), named("Arrange")));
    });

    it("is not opened by a policy in the WSDL", async () => {
      await t.operator.invoke("DetachPolicy", { vo: t.vo, at: "search" });
      await register(BOOKS_WSDL.replace("<types>", `${policy("")}<types>`));
      await t.refuses("no-policy", envelope(t.ada()));
      await t.permits(envelope(t.ada(), SORT));
    });
  });
});
