import fs from "node:fs";
import path from "node:path";
import { DOMParser } from "@xmldom/xmldom";
import Big from "big.js";
import { expect } from "chai";
import { fetchVoTrust, GuildhallClient, verifyCall } from "../../src/client/index.js";
import type { UsageRecord } from "../../src/contracts/accounting.js";
import { readCard } from "../../src/store/data-folder.js";
import { onTestEnd, tempFolder } from "../support/cleanup.js";
import { start } from "../support/command.js";
import { envelope, send } from "../support/http.js";

const vo = "crisis";
const FLOOD = "crisis~flood";
const [PIA, OMAR, FINN] = ["pia@ambulance.example", "omar@police.example", "finn@fire.example"];
const homeOf = (id: string) => `https://idp.${id.split("@")[1]}/idp`;

const elements = (xml: string, name: string, namespace = "*") => [
  ...new DOMParser().parseFromString(xml, "text/xml").getElementsByTagNameNS(namespace, name),
];
const total = (records: UsageRecord[]) => records.reduce((sum, { charge }) => sum.plus(charge), new Big(0)).toFixed();

async function startCrisis(until: string, ...flags: string[]) {
  const data = tempFolder();
  const demo = start(["demo", "crisis", "--port", "0", "--data", data, ...flags]);
  // In two steps, since each has a limited patience.
  await demo.prints("Guildhall is at");
  await demo.prints(until);
  const { address, token } = (await readCard(data))!;
  const operator = new GuildhallClient({ server: address, token });
  onTestEnd(() => operator.close());
  return { ...demo, data, address, operator };
}

describe("the crisis demo", function () {
  this.timeout(120_000);

  it("does each thing that it tells", async () => {
    const { data, address, operator, output, child, ended } = await startCrisis("stays up");

    // Three institutions, each with its own key, in one operative VO.
    const { issuers = [], services = [] } = await operator.invoke("ExportVo", { vo });
    expect(issuers.map(({ entityId }) => entityId)).to.have.members([PIA, OMAR, FINN].map(homeOf));
    expect(new Set(issuers.flatMap(({ certificates }) => certificates)).size).to.equal(3);
    const members = (await operator.invoke("ListMembers", { vo: FLOOD })).items;
    expect(members.map(({ id, issuer }) => [id, issuer])).to.have.deep.members(
      [PIA, OMAR, FINN].map((id) => [id, homeOf(id)]),
    );

    // Two purchases, one after a counter-offer.
    const [feed, haggled] = (await operator.invoke("ListNegotiations", { vo, status: "agreed" })).items;
    expect([feed!.service, feed!.customer.id, feed!.rounds.length]).to.deep.equal(["camera", FINN, 1]);
    expect(haggled!.rounds.map(({ by, terms }) => [by, terms.tariff.perCall])).to.deep.equal([
      ["customer", "0.03"],
      ["provider", "0.045"],
    ]);
    const [camera, heart] = (await operator.invoke("ListReservations", { vo })).items;
    expect(camera).to.include({ sla: feed!.id, operativeVo: FLOOD, status: "ended" });
    expect(heart).to.include({ service: "heart", servedBy: "pulse", operativeVo: FLOOD, status: "ended" });

    // All that arrived anywhere, in order. Each call bears the VO's signature for the provider that got it.
    const trust = await fetchVoTrust(`${address}/vo/${vo}/saml/metadata`);
    const received = fs
      .readdirSync(path.join(data, "received"))
      .sort()
      .map((name) => ({ to: name.slice(4, -4), text: fs.readFileSync(path.join(data, "received", name), "utf8") }));
    const arrivals = received.map(({ to, text }) => {
      const operation = elements(text, "Body")[0]!.children[0]!.localName;
      const audience = services.find(({ name }) => name === to)?.endpoint;
      if (!audience) return [to, operation];
      const { id, issuer, operative, reservation } = verifyCall(text, { ...trust, audience });
      expect(reservation).to.deep.equal({ id: (to === "camera" ? camera : heart)!.id, places: 1 });
      expect([issuer, operative?.vo]).to.deep.equal([homeOf(id), FLOOD]);
      return [to, operation, id];
    });
    expect(arrivals.filter(([to]) => to !== "control-room")).to.deep.equal([
      ["heart", "ReadHeart", PIA],
      ["camera", "Watch", FINN],
      ["camera", "Watch", OMAR],
      ["heart", "Locate", OMAR],
      ["heart", "ReadHeart", PIA],
      ["pulse", "ReadHeart", PIA],
    ]);

    // The violation was notified after the slow call, and before the call to the other provider.
    expect(arrivals[5]).to.deep.equal(["control-room", "Notify"]);
    const said = (name: string) => elements(received[5]!.text, name)[0]!.textContent;
    expect([said("Topic"), said("name")]).to.deep.equal(["q:violation", haggled!.id]);
    const violations = (await operator.invoke("ListViolations", { vo })).items;
    expect(violations.map(({ sla, remedy }) => [sla, remedy])).to.deep.equal([[haggled!.id, "move"]]);
    const { measured, agreed } = violations[0]!.breaches[0]!;
    expect(Number(measured)).to.be.above(Number(agreed));
    expect(said("detail")).to.include(`latencyMs was ${measured}`);
    expect((await operator.invoke("GetSla", { vo, id: heart!.sla })).replaces).to.equal(haggled!.id);

    // The police were refused heart data before the move and after it, at the one address.
    const audited = (await operator.invoke("ListAuditRecords", { vo: FLOOD, kind: "call" })).items
      .filter(({ target }) => target === "heart/ReadHeart")
      .sort((a, b) => a.time.getTime() - b.time.getTime())
      .map(({ actor, outcome, code }) => [actor?.id, code ?? outcome]);
    expect(audited.slice(0, 5)).to.deep.equal([
      [PIA, "permit"],
      [OMAR, "policy-denied"],
      [PIA, "permit"],
      [PIA, "permit"],
      [OMAR, "policy-denied"],
    ]);

    // The tokens that worked no longer do.
    for (const user of ["pia", "omar", "finn"]) {
      const token = fs.readFileSync(path.join(data, `${user}.token.xml`), "utf8");
      const reply = await send(camera!.url, envelope(token, '<Watch xmlns="urn:example:camera"/>'));
      expect(reply.code).to.equal("vo-ended");
    }

    // Each charge follows from the agreed prices, and each printed line from the charges.
    const records = (await operator.invoke("ListUsage", { vo })).items;
    const PRICES = {
      cardionet: { call: "0.045", byte: "0", minute: "0.1" },
      pulsewatch: { call: "0.04", byte: "0", minute: "0.08" },
      citycam: { call: "0", byte: "0.0000005", minute: "0.2" },
    };
    for (const { provider, kind, bytes, minutes, charge } of records) {
      const { call, byte, minute } = PRICES[provider as keyof typeof PRICES];
      const due = kind === "call" ? new Big(byte).times(bytes).plus(call) : new Big(minute).times(minutes);
      expect(charge).to.equal(due.toFixed());
    }
    const charged = records.filter(({ kind }) => kind === "call").map(({ service, member }) => [service, member.id]);
    expect(charged).to.have.deep.members(arrivals.filter(([, , id]) => id).map(([to, , id]) => [to, id]));
    const printed = [...output.stdout.matchAll(/^ {4}(\S+) +\d+ +\d+ +([\d.]+)$/gm)].map(([, name, sum]) => [
      name,
      sum,
    ]);
    const names = [PIA, OMAR, FINN, ...[PIA, OMAR, FINN].map(homeOf), ...Object.keys(PRICES)];
    const of = (name: string) =>
      records.filter(({ member, provider }) => [member.id, member.issuer, provider].includes(name));
    expect(printed).to.have.deep.members(names.map((name) => [name, total(of(name))]));
    expect(output.stdout).to.include(`Each adds up to ${total(records)} EUR`);

    child.kill("SIGINT");
    expect((await ended).status).to.equal(0);
  });

  it("fails when a step turns out otherwise", async () => {
    const { operator, ended } = await startCrisis("Guildhall is at", "--once");
    await operator.invoke("WithdrawOffer", { vo, service: "pulse" });
    const { status, stdout, stderr } = await ended;
    expect([status, stdout.includes("The statements")]).to.deep.equal([1, false]);
    expect(stderr).to.match(
      /It expected that (both heart monitors are found|the same address now leads to pulsewatch)/,
    );
  });
});
