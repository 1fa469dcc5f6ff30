import { expect } from "chai";
import { onTestEnd } from "../support/cleanup.js";
import { eventually, guildhall } from "../support/command.js";
import { refusal, SOAP12, startProvider } from "../support/http.js";
import { ask, request, startConsumer, subscribe, topic } from "../support/resources.js";
import { startServer, type TestServer, unique } from "../support/server.js";
import { north } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, PAT, policy, role, type TestVo } from "../support/vo.js";

const valuesOf = (name: string, text: string) =>
  [...text.matchAll(new RegExp(`<(?:gh|wsa):${name}(?: [^>]*)?>(.*?)<`, "g"))].map(([, value]) => value);

describe("notifications", () => {
  let t: TestVo;
  let vo: string;
  before(async () => ({ vo } = t = await makeVo()));
  const subscriptions = async () => (await t.operator.invoke("ListSubscriptions", { vo })).items;
  afterEach(async () => {
    for (const { id } of await subscriptions()) await t.operator.invoke("RemoveSubscription", { vo, id });
  });
  const rename = (on = t) => on.operator.invoke("UpdateMember", { vo: on.vo, id: BO, name: unique("Secret") });
  const jobsOf = (server: TestServer, name: string) =>
    server.sql("SELECT state FROM jobs.job WHERE data->>'vo' = $1", [name]);
  const drained = () => eventually(async () => (await jobsOf(t.server, vo)).every((job) => job.state === "completed"));

  it("tells a manager of both topics, without a member's details, until they unsubscribe", async () => {
    const consumer = await startConsumer(t);
    const body = subscribe(consumer.url, "", '<x:Box xmlns:x="urn:example">7</x:Box>');
    const { subscription } = await ask(t, MAX, "subscriptions", body, { version: SOAP12 });
    await rename();
    await t.operator.invoke("AttachPolicy", { vo, at: "search", name: "more", document: policy("") });
    await drained();
    const on = (name: string) => consumer.calls.find(({ text }) => text.includes(`>q:${name}<`))!.text;
    expect(["action", "name", "sequence"].flatMap((name) => valuesOf(name, on("membership")))).to.deep.equal([
      "changed",
      BO,
      "1",
    ]);
    expect(on("membership"))
      .to.include(SOAP12)
      .and.include(subscription)
      .and.match(/<x:Box [^>]*IsReferenceParameter="true"/)
      .and.not.include("Secret");
    expect(valuesOf("name", on("policy"))).to.deep.equal(["search (more)"]);
    expect((await ask(t, MAX, subscription, request("wsnt:Unsubscribe"))).text).to.include("UnsubscribeResponse");
    await rename();
    await drained();
    expect(consumer.calls).to.have.length(2);
    expect((await ask(t, MAX, subscription, request("wsnt:Unsubscribe"))).fault).to.equal("ResourceUnknownFault");
  });

  it("sends nothing for a dry run, and one message for a bulk change", async () => {
    const consumer = await startConsumer(t);
    await ask(t, MAX, "subscriptions", subscribe(consumer.url, topic("n:membership")));
    const members = Array.from({ length: 600 }, (_, n) => ({ id: `m${n}@north.example`, issuer: north().entityId }));
    for (const dryRun of [true, false]) await t.operator.invoke("ApplyVo", { vo, members, dryRun });
    await drained();
    expect(consumer.calls).to.have.length(1);
    const { text } = consumer.last();
    expect([valuesOf("name", text).length, ...valuesOf("omitted", text)]).to.deep.equal([500, "100"]);
  });

  it("tells a provider of its own policies only, and hides the other subscriptions", async () => {
    const [own, others] = [await startConsumer(t, "library"), await startConsumer(t)];
    const managers = await ask(t, MAX, "subscriptions", subscribe(others.url));
    for (const [id, body, code] of [
      [PAT, subscribe(own.url, topic("n:membership")), "permission-denied"],
      [PAT, subscribe(others.url), "endpoint-refused"],
      [MAX, subscribe(own.url), "endpoint-refused"],
      [ADA, subscribe(others.url), "permission-denied"],
    ] as const)
      expect(await ask(t, id, "subscriptions", body)).to.include({ code, fault: "SubscribeCreationFailedFault" });
    await ask(t, PAT, "subscriptions", subscribe(own.url));
    expect((await t.as(PAT).invoke("ListSubscriptions", { vo })).items.map((each) => each.consumer)).to.eql([own.url]);
    expect((await ask(t, PAT, managers.subscription, request("wsnt:Unsubscribe"))).code).to.equal("not-found");
    await t.operator.invoke("ApplyVo", {
      vo,
      members: [{ id: "new@north.example", issuer: north().entityId }],
      services: [{ name: "shelf", provider: "library", endpoint: t.provider.url }],
      policies: ["/", "shelf"].map((at) => ({ at, document: policy(role("external")) })),
    });
    await t.operator.invoke("RemoveService", { vo, name: "shelf" });
    await drained();
    expect(own.calls.flatMap(({ text }) => valuesOf("name", text))).to.deep.equal(["shelf", "shelf"]);
  });

  it("stops when the subscriber or the consumer loses the right, and records why", async () => {
    const consumer = await startConsumer(t);
    const { url } = consumer;
    const { entityId } = north();
    const { operator } = t;
    await t.as(MAX).invoke("AddSubscription", { vo, consumer: url });
    const losses = {
      "permission-denied": () => operator.invoke("UpdateMember", { vo, id: MAX, manager: false }),
      "member-suspended": () => operator.invoke("SuspendMember", { vo, id: MAX }),
      "issuer-untrusted": () => operator.invoke("DistrustIssuer", { vo, entityId }).then(() => rename()),
    };
    for (const [code, lose] of Object.entries(losses)) {
      await lose();
      await drained();
      const { items } = await operator.invoke("ListAuditRecords", { vo, action: "Notify", limit: 1 });
      expect(items[0]).to.include({ outcome: "deny", code });
    }
    await operator.invoke("DisallowEndpoint", { vo, url });
    await operator.invoke("ApplyVo", {
      vo,
      issuers: [north().spec],
      members: [{ id: MAX, issuer: entityId, manager: true }],
    });
    await operator.invoke("RestoreMember", { vo, id: MAX });
    await drained();
    expect(consumer.calls).to.have.length(0);
    expect((await subscriptions())[0]!.lastError).to.include("dropped");
    await operator.invoke("AllowEndpoint", { vo, url });
    await rename();
    await drained();
    expect(valuesOf("sequence", consumer.last().text)).to.deep.equal(["6"]);
  });

  it("stops with the subscriber's account, and at the subscription's end", async () => {
    const consumer = await startConsumer(t);
    const { username, client } = await t.server.account({ operator: true });
    await client.invoke("AddSubscription", { vo, consumer: consumer.url });
    await t.operator.invoke("UpdateAccount", { username, disabled: true });
    const { id } = await t.operator.invoke("AddSubscription", { vo, consumer: consumer.url });
    await t.server.sql("UPDATE subscription SET expires = now() - interval '1 second' WHERE id = $1", [id]);
    await rename();
    await drained();
    expect(consumer.calls).to.have.length(0);
    await refusal(t.operator.invoke("RenewSubscription", { vo, id }), "not-found");
  });

  it("renews, and names the fault of a request that it cannot keep", async () => {
    const { url } = await startConsumer(t);
    const unlisted = await startProvider();
    const initial = (rest: string) => `<wsnt:InitialTerminationTime${rest}</wsnt:InitialTerminationTime>`;
    for (const [body, fault] of [
      [subscribe(url, topic("n:weather")), "TopicNotSupported"],
      [subscribe(url, topic("x:policy")), "InvalidTopicExpression"],
      [subscribe(url, topic("n:policy", "Full")), "TopicExpressionDialectUnknown"],
      [subscribe(url, "<wsnt:Filter><wsnt:MessageContent/></wsnt:Filter>"), "InvalidFilter"],
      [subscribe(url, "<wsnt:SubscriptionPolicy><wsnt:UseRaw/></wsnt:SubscriptionPolicy>"), "UnsupportedPolicyRequest"],
      [subscribe(url, initial(">P2Y")), "UnacceptableInitialTerminationTime"],
      [subscribe(url, initial(' xsi:nil="true">')), "UnacceptableInitialTerminationTime"],
      [subscribe(url, "", "<wsa:Action>urn:other</wsa:Action>"), "SubscribeCreationFailed"],
      [subscribe(unlisted.url), "SubscribeCreationFailed"],
      [subscribe("nowhere"), "SubscribeCreationFailed"],
    ])
      expect((await ask(t, MAX, "subscriptions", body!)).fault, body).to.equal(`${fault}Fault`);
    expect(await subscriptions()).to.deep.equal([]);
    const { subscription } = await ask(t, MAX, "subscriptions", subscribe(url, initial(">PT1H")));
    const renew = (time: string) =>
      ask(t, MAX, subscription, request("wsnt:Renew", `<wsnt:TerminationTime>${time}</wsnt:TerminationTime>`));
    const { text } = await renew("P6M");
    expect((await renew("-P1D")).fault).to.equal("UnacceptableTerminationTimeFault");
    expect(text).to.include((await subscriptions())[0]!.expires.toISOString());
  });

  it("is offered by the command", async () => {
    const { url } = await startConsumer(t);
    const run = (...args: string[]) => guildhall(["subscriptions", ...args, "--vo", vo, "--data", t.server.dataFolder]);
    const { id } = (await run("add", url, "--topic", "policy", "--json")).json();
    expect((await run("renew", id)).stdout).to.include("BEGIN CERTIFICATE");
    expect((await run("list")).stdout).to.match(new RegExp(`${id} +${url} +policy`));
    expect((await run("remove", id)).status).to.equal(0);
    expect(await subscriptions()).to.deep.equal([]);
  });

  it("tries again under the same MessageID, after a restart too", async () => {
    const first = await startServer();
    const own = await makeVo(first);
    const consumer = await startConsumer(own);
    consumer.respond = (_request, response) => response.writeHead(503).end();
    await own.operator.invoke("AddSubscription", { vo: own.vo, consumer: consumer.url });
    await rename(own);
    const state = async (on: TestServer) => (await on.operator.invoke("ListSubscriptions", { vo: own.vo })).items[0]!;
    await eventually(async () => (await state(first)).lastError?.includes("HTTP 503"));
    await first.stop();
    const { length } = consumer.calls;
    consumer.respond = (_request, response) => response.writeHead(202).end();
    const second = await first.node();
    onTestEnd(() => second.stop());
    await eventually(async () => (await state(second)).lastDelivery);
    expect(consumer.calls).to.have.length(length + 1);
    expect(new Set(consumer.calls.flatMap(({ text }) => valuesOf("MessageID", text))).size).to.equal(1);
  });
});
