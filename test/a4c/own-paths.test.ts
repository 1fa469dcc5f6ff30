import { expect } from "chai";
import { ownPathOf } from "../../src/a4c/own-paths.js";
import { Site } from "../../src/contracts/site.js";

describe("the remembered paths of URLs", () => {
  it("are each site's own, the first time and later, however many URLs come", () => {
    const sites = [new Site("https://a.example"), new Site("https://b.example")];
    const urls = Array.from({ length: 1500 }, (_, at) => `https://${"ab"[at % 2]}.example/${"x".repeat(at)}`);
    const short = Array.from({ length: 1500 }, (_, at) => `https://a.example/vo/${at}`);
    for (const url of [...urls, ...short, ...urls, "not a URL", "https://a.example"])
      for (const site of [...sites, ...sites]) expect(ownPathOf(site, url)).to.equal(site.pathOf(url));
  });
});
