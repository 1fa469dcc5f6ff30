import { expect } from "chai";
import { AddressLimits } from "../../src/http/address-limits.js";
import { networkOf } from "../../src/net/endpoint-rule.js";

describe("the limits on an address", () => {
  function admitted(limits: AddressLimits, client: string, tries: number, now: number) {
    return Array.from({ length: tries }).filter(() => {
      try {
        limits.enter(client, now);
        return true;
      } catch (error) {
        expect(error).to.include({ code: "rate-limited" });
        return false;
      }
    }).length;
  }

  it("let a second's worth through at once, and then the rate", () => {
    const limits = new AddressLimits({ addressRate: 10, addressRequests: 1000 });
    expect([0, 0, 500, 60_000].map((now) => admitted(limits, "a", 50, now))).to.deep.equal([10, 0, 5, 10]);
    expect(admitted(limits, "b", 50, 60_000)).to.equal(10);
  });

  it("bound the requests under way", () => {
    const limits = new AddressLimits({ addressRequests: 3 });
    expect(admitted(limits, "a", 5, 0)).to.equal(3);
    limits.leave("a");
    expect([admitted(limits, "a", 5, 0), admitted(limits, "b", 5, 0)]).to.deep.equal([1, 3]);
  });

  it("take an IPv6 network for one client, and a mapped address for its IPv4 form", () => {
    expect(networkOf("2001:db8::1")).to.equal(networkOf("2001:db8::2")).and.not.equal(networkOf("2001:db8:0:1::1"));
    expect(networkOf("::ffff:192.0.2.1")).to.equal(networkOf("192.0.2.1"));
  });
});
