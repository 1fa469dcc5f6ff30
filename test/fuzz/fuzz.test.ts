import { expect } from "chai";
import { Campaign } from "./campaign.js";
import { Sandbox } from "./sandbox.js";
import { KIB } from "./target.js";
import { TARGETS } from "./targets/index.js";

const SEED = 1;

describe("fuzzing", function () {
  // The sandbox has a watchdog for each input.
  this.timeout(0);
  const sandbox = new Sandbox();
  after(() => sandbox.stop());

  for (const name of Object.keys(TARGETS)) {
    it(`${name}: gives each input a result or a typed refusal`, async () => {
      const campaign = new Campaign(name, SEED, sandbox);
      await campaign.known();
      await campaign.mutate(200);
      await campaign.pump(3, 128 * KIB);
      expect(campaign.problems(), campaign.problems().join("\n\n")).to.have.length(0);
    });
  }
});
