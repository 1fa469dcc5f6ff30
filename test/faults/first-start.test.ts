import { expect } from "chai";
import { stopDaemons } from "../support/daemon.js";
import { POSTGRES, startPostgres } from "../support/debian-postgres.js";
import { PGBOUNCER, startPooler } from "../support/deployment.js";
import { installation } from "../support/nodes.js";
import { withPeers } from "../support/outside.js";
import { newDatabase } from "../support/server.js";
import { startWorkload } from "./workload.js";

async function startThree(url: string) {
  const startNode = installation();
  const nodes = await Promise.all([startNode(url), startNode(url), startNode(url)]);
  const metadata = await Promise.all(
    nodes.map(async ({ address }) => (await fetch(`${address}/saml/metadata`)).text()),
  );
  const [keys, ...others] = metadata.map((text) => text.match(/X509Certificate>[^<]+</g));
  expect(keys).to.have.length.above(0);
  expect(others).to.deep.equal([keys, keys]);
  return nodes;
}

withPeers("three nodes that start at once on an empty database", [POSTGRES, PGBOUNCER], () => {
  afterEach(stopDaemons);

  it("make one installation", async () => {
    const load = await startWorkload(await startThree(await newDatabase()));
    await load.isServed();
    await load.lostNothing();
  });

  it("do so through a PgBouncer that has one connection for all of them", async () => {
    const { port } = await startPostgres();
    const pooler = await startPooler(port, { "default_pool_size = 40": "default_pool_size = 1" });
    for (const node of await startThree(pooler.url)) expect(await node.isReady()).to.equal(true);
  });
});
