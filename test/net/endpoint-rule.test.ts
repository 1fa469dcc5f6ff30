// Pure functions: nothing here connects to anything.
import { expect } from "chai";
import { entriesFor, mayConnect } from "../../src/net/endpoint-rule.js";

const entry = (url: string, networks: string[] = [], provider = "library") => ({ url, networks, provider });
const OWN = { port: 8080, networks: ["127.0.0.1", "0.0.0.0", "::"] };

describe("the endpoint rule", () => {
  const LIST = [entry("https://books.example/soap"), entry("https://vo.example/", [], "")];
  const ENDPOINTS = {
    "https://books.example/soap": true,
    "https://BOOKS.example:443/soap/v2": true,
    "https://books.example/soapbox": false,
    "https://books.example/soap/../admin": false,
    "https://books.example/soap/%2e%2e/admin": false,
    "https://books.example/soap/..%2fadmin": false,
    "https://books.example/soap/..;/admin": false,
    "https://books.example/soap?service=other": false,
    "https://books.example:8443/soap": false,
    "http://books.example/soap": false,
    "https://books.example.evil.example/soap": false,
    "https://vo.example/anything": false,
  };
  for (const [endpoint, allowed] of Object.entries(ENDPOINTS)) {
    it(`${allowed ? "lets" : "does not let"} the provider register ${endpoint}`, () => {
      expect(entriesFor(LIST, "library", endpoint)).to.have.length(Number(allowed));
    });
  }

  it("binds an entry to its provider, or to the VO itself", () => {
    expect(
      [null, "museum"].flatMap((provider) => entriesFor(LIST, provider, "https://books.example/soap")),
    ).to.deep.equal([]);
    expect(entriesFor(LIST, null, "https://vo.example/anything")).to.deep.equal([LIST[1]]);
  });

  it("lets a name resolve to public addresses only", () => {
    const may = (address: string) => mayConnect(address, 443, [LIST[0]!], OWN);
    const inner = [
      "127.0.0.2",
      "0.0.0.0",
      "10.0.0.1",
      "172.16.0.1",
      "192.168.1.1",
      "169.254.169.254",
      "100.64.0.1",
      "::1",
      "fe80::1",
      "fd00::1",
      "::ffff:10.0.0.1",
      "64:ff9b::a00:1",
      "nonsense",
    ];
    expect(inner.filter(may)).to.deep.equal([]);
    expect(["93.184.215.14", "2606:2800:21f::1"].every(may)).to.equal(true);
  });

  it("lets it resolve to the entry's networks, and then to those only", () => {
    const may = (address: string) =>
      mayConnect(address, 443, [entry("https://books.example/", ["10.1.0.0/16", "fd00::5"])], OWN);
    expect(["10.1.2.3", "::ffff:10.1.2.3", "fd00::5", "10.2.0.1", "fd00::6", "93.184.215.14"].map(may)).to.deep.equal([
      true,
      true,
      true,
      false,
      false,
      false,
    ]);
  });

  it("takes a literal address in an entry at its word", () => {
    expect(
      ["10.0.0.7", "10.0.0.8"].map((address) => mayConnect(address, 80, [entry("http://10.0.0.7/")], OWN)),
    ).to.deep.equal([true, false]);
  });

  it("needs no entry for the operator's endpoints, but never lets the server call itself", () => {
    expect(mayConnect("127.0.0.1", 9001, undefined, OWN)).to.equal(true);
    expect(
      ["127.0.0.1", "::ffff:127.0.0.1", "0.0.0.0"].some((address) => mayConnect(address, 8080, undefined, OWN)),
    ).to.equal(false);
    expect(mayConnect("93.184.215.14", 443, [], OWN)).to.equal(false);
  });
});
