// Fills an installation through its own operations. A new table needs a step here.
import assert from "node:assert/strict";
import { NETWORK_NODE } from "../../../src/contracts/network.js";
import { issueAssertion } from "../../../src/saml/issue-assertion.js";
import { type Node, PUBLIC_URL } from "../lab.js";
import { type Community, FAR, found, grant, join, policy, SEARCH, SORT, vo } from "./community.js";
import { goOnline, gridMapfile, signInToPortal } from "./doors.js";
import { foundGrid } from "./grid.js";
import { trade } from "./market.js";
import { PUBLIC_PASSWORD } from "./public-secrets.js";
import type { Credentials } from "./readings.js";
import { STAND_IN_URL, type StandIns, waitFor } from "./stand-ins.js";

/** A trail that was cut, one with an erasure, and one that has outlived its VO. */
async function leaveTrails({ node: { operator }, north, as }: Community): Promise<void> {
  const members = [{ id: "max@north.example", issuer: north.entityId, manager: true }];
  await operator.invoke("ApplyVo", { vo: "bygone", members });
  await as("max", "bygone").invoke("DefineRole", { vo: "bygone", name: "clerk" });
  await operator.invoke("PruneAudit", { vo: "bygone", before: new Date() });
  await operator.invoke("DeleteVo", { vo: "bygone" });
  await as("eve").call(vo, "search", SEARCH);
  await operator.invoke("EraseMember", { vo, id: "eve@north.example" });
}

async function useAccount({ node, ada }: Community): Promise<void> {
  await ada.call(vo, "search", SORT);
  await ada.cancelToken(await node.client().login("ada", PUBLIC_PASSWORD));
  await assert.rejects(node.client().login("nobody", PUBLIC_PASSWORD), { code: "login-failed" });
  await signInToPortal(node);
}

async function handOutCredentials({ node, north }: Community): Promise<Credentials> {
  const { operator } = node;
  await operator.invoke("IssueServiceToken", { vo, service: "search" });
  const feedToken = await foundGrid(node);
  await operator.invoke("AttachPolicy", { vo, at: NETWORK_NODE, document: policy(`<vo:Vlan id="20"/>`) });
  const radius = { vo, name: "campus", provider: "library", tariff: { currency: "EUR", perMegabyte: "0.01" } };
  const { secret: radiusSecret = "" } = await operator.invoke("RegisterRadiusServer", radius);
  const validity = { notBefore: Date.now(), notOnOrAfter: FAR.getTime() };
  const claims = { issuer: north.entityId, subject: { value: "bo@north.example" }, audience: `${PUBLIC_URL}/vo/${vo}` };
  return { feedToken, radiusSecret, boToken: issueAssertion({ ...claims, ...validity }, north.key).markup.text };
}

export async function populate(node: Node, standIns: StandIns): Promise<{ credentials: Credentials; sla: string }> {
  const { operator } = node;
  const community = await found(node);
  await grant(community);
  await join(community);
  await leaveTrails(community);
  await useAccount(community);
  const sla = await trade(community);
  const credentials = await handOutCredentials(community);
  await gridMapfile(node, credentials.feedToken);
  await goOnline(node, credentials.radiusSecret);

  const bo = node.client(credentials.boToken);
  await waitFor("Bo's notice of the usage policy", () => standIns.mails.some((mail) => mail.includes("usage policy")));
  await bo.invoke("AcceptUsagePolicy", { vo, version: 1 });
  await bo.call(vo, "search", SEARCH);
  await assert.rejects(bo.call(vo, "search", SORT), { code: "policy-denied" });
  await operator.invoke("UpdateAccount", { username: "ada", disabled: true });

  standIns.away = true;
  await operator.invoke("AddSubscription", { vo, consumer: `${STAND_IN_URL}/consumer`, topics: ["membership"] });
  await operator.invoke("AddMember", { vo, id: "late@north.example", issuer: community.north.entityId });
  await operator.invoke("InviteMember", { vo, email: "guest@east.example", roles: ["external"] });
  return { credentials, sla };
}
