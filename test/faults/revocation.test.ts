import { expect } from "chai";
import { stopDaemons } from "../support/daemon.js";
import { envelope, send } from "../support/http.js";
import { installation, type Node } from "../support/nodes.js";
import { newDatabase } from "../support/server.js";
import { south } from "../support/tokens.js";
import { BO, makeVo, policy, role } from "../support/vo.js";
import { startWorkload } from "./workload.js";

const REVOCATIONS = 1000;

type Step = (operator: Node["operator"], vo: string) => Promise<unknown>;
const attach =
  (name: string): Step =>
  (operator, vo) =>
    operator.invoke("AttachPolicy", { vo, at: "search", document: policy(role(name)), force: true });
const setRoles =
  (...roles: string[]): Step =>
  (operator, vo) =>
    operator.invoke("UpdateMember", { vo, id: BO, roles });

const KINDS: { code: string; revoke: Step; restore: Step }[] = [
  {
    code: "member-suspended",
    revoke: (operator, vo) => operator.invoke("SuspendMember", { vo, id: BO }),
    restore: (operator, vo) => operator.invoke("RestoreMember", { vo, id: BO }),
  },
  {
    code: "not-a-member",
    revoke: (operator, vo) => operator.invoke("RemoveMember", { vo, id: BO }),
    restore: (operator, vo) => operator.invoke("AddMember", { vo, id: BO, roles: ["external"] }),
  },
  { code: "policy-denied", revoke: setRoles(), restore: setRoles("external") },
  {
    code: "member-banned",
    revoke: (operator, vo) => operator.invoke("BanMember", { vo, id: BO, provider: "library", reason: "Misuse" }),
    restore: (operator, vo) => operator.invoke("LiftBan", { vo, id: BO, provider: "library" }),
  },
  { code: "policy-denied", revoke: attach("researcher"), restore: attach("external") },
  {
    code: "issuer-untrusted",
    revoke: (operator, vo) => operator.invoke("DistrustIssuer", { vo, entityId: south().entityId }),
    restore: (operator, vo) => operator.invoke("TrustIssuer", { vo, ...south().spec }),
  },
];

describe("a revocation on one node", () => {
  afterEach(stopDaemons);

  it("holds for the next call on another, 1,000 times", async () => {
    const [startNode, url] = [installation(), await newDatabase()];
    const nodes = await Promise.all([startNode(url), startNode(url)]);
    const load = await startWorkload(nodes);
    let begun = 0;
    let refused = 0;

    // Each kind has a VO to itself, so that no other call refreshes the cache between the revocation and the check.
    async function revokeRepeatedly({ code, revoke, restore }: (typeof KINDS)[number]) {
      const { vo, operator, provider, bo } = await makeVo(nodes[0].server);
      await operator.invoke("RegisterService", { vo, name: "search", provider: "library" });
      const message = envelope(bo());
      let rounds = 0;
      while (begun++ < REVOCATIONS) {
        const [changing, calling] = rounds++ % 2 ? nodes : nodes.toReversed();
        const call = () => send(`${calling!.address}/vo/${vo}/services/search`, message);
        expect((await call()).text).to.include("provider-answered");
        await revoke(changing!.operator, vo);
        expect((await call()).code).to.equal(code);
        expect(provider.calls.length).to.equal(rounds);
        refused++;
        await restore(changing!.operator, vo);
      }
      expect(rounds, code).to.be.above(1);
    }

    await Promise.all(KINDS.map(revokeRepeatedly));
    expect(refused).to.equal(REVOCATIONS);
    await load.lostNothing();
  });
});
