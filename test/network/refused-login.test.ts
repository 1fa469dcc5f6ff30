import { expect } from "chai";
import { NETWORK_NODE } from "../../src/contracts/network.js";
import { makeNetwork } from "../support/network.js";
import { policy } from "../support/vo.js";

describe("a RADIUS report without a Class", () => {
  it("opens no session on a login that was refused", async () => {
    const t = await makeNetwork();
    const document = policy('<vo:Quota calls="1" per="P1D"/>');
    await t.operator.invoke("AttachPolicy", { vo: t.vo, at: NETWORK_NODE, document, force: true });
    const [user, device] = [await t.member(), { "Calling-Station-Id": "02-00-00-00-00-02" }];
    expect((await t.login(user)).status).to.equal(200);
    expect((await t.login(user, device)).code).to.equal("quota-exceeded");
    await t.session(undefined, device)("Start");
    expect((await t.operator.invoke("ListNetworkSessions", { vo: t.vo, live: true })).items).to.deep.equal([]);
  });
});
