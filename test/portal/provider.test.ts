import { expect } from "chai";
import { envelope, refusal } from "../support/http.js";
import { attachTo } from "../support/policy.js";
import { applicationMetadata, operatorVisitor, type Visitor } from "../support/portal.js";
import { type PortalVo, portalVo, signedIn } from "../support/portal-vo.js";
import { inMinutes, north } from "../support/tokens.js";
import { file, HOSTILE, schema, wsdlText } from "../support/uploads.js";
import { ADA, BO, MAX, PAT, policy, role } from "../support/vo.js";

describe("services in the portal", () => {
  let t: PortalVo;
  let pat: Visitor;
  let max: Visitor;
  const service = (name: string) => t.operator.invoke("GetService", { vo: t.vo, name });
  const register = (values: Parameters<Visitor["submit"]>[2], kind = "soap") =>
    pat.submit(`${t.pages}/services/register/${kind}`, "register", values);
  const offer = async (name: string, provider = "library") => {
    await t.operator.invoke("RegisterService", { vo: t.vo, name, provider, endpoint: t.provider.url });
    await attachTo(t, name, role("external"));
  };

  before(async () => {
    [t, pat, max] = [await portalVo(), await signedIn(PAT), await signedIn(MAX)];
    for (const url of [t.provider.url, "https://apps.west.example/"])
      await t.operator.invoke("AllowEndpoint", { vo: t.vo, provider: "library", url });
  });

  it("lets no uploaded WSDL choose the endpoint for the operator, who is not held to the allow-list", async () => {
    const operator = await operatorVisitor(t.server);
    const values = { name: "inner", wsdl: file("inner.wsdl", wsdlText("http://127.0.0.1:9/inner")) };
    const page = await operator.submit(`${t.pages}/services/register/soap`, "register", values);
    expect(page.text).to.include('Its WSDL names "http://127.0.0.1:9/inner"');
    await refusal(t.operator.invoke("GetService", { vo: t.vo, name: "inner" }), "not-found");
  });

  it("registers one from a WSDL, finding imports by name or namespace, and the endpoint in it", async () => {
    const types = schema("urn:example:books", '<xs:include schemaLocation="xsd/books.xsd"/>');
    const wsdl = file("books.wsdl", `<?xml version="1.0"?>\r\n${wsdlText(t.provider.url, undefined, types)}`);
    const imports = [
      file("saved.xsd", schema("urn:common")),
      file(
        "books.xsd",
        schema(
          "urn:example:books",
          '<xs:import namespace="urn:common" schemaLocation="https://west.example/s?xsd=1"/>',
        ),
      ),
    ];
    const lacking = await register({ name: "books", wsdl, description: "Kept" });
    expect(lacking.text).to.include("xsd/books.xsd").and.include("upload that file too");
    expect(lacking.html).to.include('value="Kept"');
    const page = await register({ name: "books", wsdl, imports, release: "mail", pseudonyms: "on" });
    expect(page.text).to.include("The service is registered").and.include("denies everyone");
    const books = await service("books");
    expect(books).to.deep.include({
      endpoint: t.provider.url,
      provider: "library",
      operations: ["Search", "Sort"],
      pseudonyms: true,
    });
    expect(books.release).to.have.length(1);
    await pat.submit(page, "change", { description: HOSTILE });
    expect(await service("books")).to.deep.equal({ ...books, description: HOSTILE });
    for (const path of ["services", "services/books"]) {
      const shown = await pat.open(`${t.pages}/${path}`);
      expect([shown.all("img").length, shown.text.includes(HOSTILE)]).to.deep.equal([0, true]);
    }
  });

  it("refuses a name in use, a broken file and an endpoint that is not allowed", async () => {
    await offer("taken");
    expect((await register({ name: "taken", endpoint: "https://apps.west.example/x" })).status).to.equal(409);
    expect((await service("taken")).endpoint).to.equal(t.provider.url);
    expect((await register({ name: "other", wsdl: file("broken.wsdl", "<a>") })).text).to.include("broken.wsdl");
    expect((await register({ name: "other", endpoint: "https://else.example/" })).text).to.include(
      "not on the allow-list",
    );
    await refusal(service("other"), "not-found");
  });

  it("registers web applications", async () => {
    const endpoint = "https://apps.west.example/wiki";
    expect((await register({ name: "wiki", endpoint }, "application")).text).to.include(
      "Choose the application's SAML",
    );
    const samlMetadata = file("sp.xml", applicationMetadata(`${endpoint}/sp`, `${endpoint}/acs`));
    const page = await register({ name: "wiki", endpoint, samlMetadata }, "application");
    expect(page.text).to.include(`${t.audience}/saml/metadata`);
    await pat.submit(page, "change", { description: "Notes" });
    expect(await service("wiki")).to.include({ entityId: `${endpoint}/sp`, description: "Notes" });
    await register({ name: "files", endpoint: "https://apps.west.example/files", protection: "guard" }, "application");
    expect((await service("files")).guarded).to.equal(true);
  });

  it("shows its use, and suspends, restores and removes it", async () => {
    await offer("maps");
    const path = `${t.pages}/services/maps`;
    await t.permits(envelope(t.bo()), {}, "maps");
    await pat.submit(path, "suspend", { reason: "Repairs" });
    await t.refuses("service-suspended", envelope(t.bo()), {}, "maps");
    expect((await max.submit(path, "restore")).text).to.include("only they can restore it");
    await pat.submit(path, "restore");
    await t.permits(envelope(t.bo()), {}, "maps");
    expect((await pat.open(path)).text)
      .to.match(/2 permitted ?1 denied/)
      .and.include("maps/Search");
    await pat.submit(path, "remove");
    await refusal(service("maps"), "not-found");
  });

  it("bans and lifts, which a manager only sees", async () => {
    await offer("atlas");
    const path = `${t.pages}/services/bans/library`;
    const page = await pat.submit(path, "ban", { id: BO, reason: HOSTILE });
    expect([page.all("img").length, page.text.includes(HOSTILE)]).to.deep.equal([0, true]);
    expect((await t.call(envelope(t.bo()), {}, "atlas")).code).to.include("banned");
    expect((await max.submit(path, "lift")).status).to.equal(403);
    await pat.submit(path, "lift");
    await t.permits(envelope(t.bo()), {}, "atlas");
  });

  it("shows a provider nothing of another's, and a member nothing", async () => {
    await offer("telescope", "observatory");
    await attachTo(t, "/", `<vo:Not>${role("secret")}</vo:Not>`);
    await t.operator.invoke("AllowEndpoint", { vo: t.vo, provider: "observatory", url: "https://telescope.example/" });
    for (const path of ["services", "services?provider=observatory", "policies", "policies?provider=observatory"])
      expect((await pat.open(`${t.pages}/${path}`)).text, path).to.not.match(/telescope|secret/);
    for (const path of ["edit?at=telescope", "versions?at=telescope", "edit?at=/", "versions?at=/"])
      expect((await pat.open(`${t.pages}/policies/${path}`)).text, path).to.not.match(/external|secret/);
    for (const path of ["services/telescope", "services/search", "services/bans/observatory", "audit"])
      expect((await pat.open(`${t.pages}/${path}`)).status, path).to.equal(403);
    const saved = await pat.submit(`${t.pages}/policies/edit?at=telescope`, "edit", {
      choice: "save",
      basedOn: "1",
      document: policy(""),
    });
    expect(saved.status).to.equal(403);
    const ada = await signedIn(ADA);
    const paths =
      "services services/search services/register/soap services/bans/library policies policies/edit policies/versions audit";
    for (const path of paths.split(" ")) expect((await ada.open(`${t.pages}/${path}`)).status, path).to.equal(403);
  });

  it("works in an operative VO, where the base's policies guard a service", async () => {
    const members = [{ id: ADA, issuer: north().entityId }];
    const spec = { name: "storm", ends: new Date(inMinutes(60)), members, services: [{ name: "search" }] };
    await t.operator.invoke("CreateOperativeVo", { vo: t.vo, ...spec });
    const pages = `${t.pages}~storm`;
    for (const path of ["services", "services/search", "policies", "audit"]) {
      const page = await max.open(`${pages}/${path}`);
      expect(page.status, page.text).to.equal(200);
      expect(page.text).to.not.match(/denies everyone|Register/);
    }
    const draft = await max.submit(`${pages}/policies/edit?at=search`, "edit", { choice: "check" });
    expect(draft.text).to.include("1 would lose");
    await max.submit(draft, "edit", { choice: "save" });
    expect((await t.operator.invoke("ListPolicies", { vo: `${t.vo}~storm` })).items).to.have.length(1);
  });
});
