import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { eventually } from "../support/command.js";
import { refusal } from "../support/http.js";
import { PASSWORD, startServer } from "../support/server.js";
import { startSmtp } from "../support/smtp.js";
import { makeKey } from "../support/tokens.js";
import { ADA, BO, makeVo, MAX, type TestVo } from "../support/vo.js";

const inDays = (days: number) => new Date(Date.now() + days * 86_400_000);

describe("mail", () => {
  let smtp: Awaited<ReturnType<typeof startSmtp>>;
  let t: TestVo;
  let vo: string;
  before(async () => {
    const { key, certificate } = makeKey("mail", { ip: "127.0.0.1" });
    smtp = await startSmtp({
      key,
      cert: certificate,
      authOptional: false,
      onAuth: ({ username, password }, _session, done) =>
        done(password === PASSWORD ? null : new Error("No"), { user: username }),
    });
    const folder = filesIn({ ca: certificate, password: PASSWORD });
    const login = { smtpCa: folder("ca"), smtpUser: "hall", smtpPasswordFile: folder("password") };
    t = await makeVo(await startServer({ ...smtp.settings, ...login, upkeepInterval: "1" }));
    ({ vo } = t);
  });

  it("brings the link over TLS, to the invitee and to no one else", async () => {
    const report = await t.as(MAX).invoke("InviteMember", { vo, email: "cy@mail.example" });
    expect(report.link).to.equal(undefined);
    const mail = await smtp.receives("cy@mail.example");
    expect(mail).to.deep.include({ to: ["cy@mail.example"], secure: true, user: "hall" });
    const code = /join#(\w+)/.exec(mail.text)![1]!;
    await t.as("cy@south.example").invoke("AcceptInvitation", { vo, code });
    for (const table of ["jobs.job", "audit_record", "invitation"])
      expect(JSON.stringify(await t.server.sql(`SELECT * FROM ${table}`))).not.to.include(code);
    await refusal(t.as(MAX).invoke("InviteMember", { vo, email: "a,b@mail.example" }), "request-invalid");
  });

  it("is tried again after a passing refusal, and not after a final one", async () => {
    smtp.answers.set("gone@mail.example", [550]).set("grey@mail.example", [451]);
    for (const email of smtp.answers.keys()) await t.operator.invoke("InviteMember", { vo, email });
    await smtp.receives("grey@mail.example");
    await eventually(async () => (await t.server.sql("SELECT FROM jobs.job WHERE state < 'completed'")).length === 0);
    expect(smtp.tries.filter((each) => each.startsWith("g")).sort()).to.deep.equal([
      "gone@mail.example",
      "grey@mail.example",
      "grey@mail.example",
    ]);
  });

  it("tells managers of an application, and the applicant of the answer", async () => {
    await t.operator.invoke("UpdateMember", { vo, id: MAX, email: MAX });
    await t.operator.invoke("SetMembershipRules", { vo, applications: true });
    const { id: application } = await t
      .as("di@south.example")
      .invoke("ApplyForMembership", { vo, email: "di@mail.example" });
    await t.operator.invoke("RejectApplication", { vo, id: application, reason: "Ask in May" });
    await smtp.receives(MAX, application);
    await smtp.receives("di@mail.example", "Ask in May");
  });

  it("warns once of each end, and asks for the usage policy", async () => {
    await t.operator.invoke("UpdateMember", { vo, id: ADA, email: ADA, expires: inDays(10) });
    await t.operator.invoke("UpdateMember", { vo, id: BO, email: BO, expires: inDays(40) });
    await smtp.receives(ADA, "expires soon");
    await t.operator.invoke("UpdateMember", { vo, id: BO, expires: inDays(-1) });
    await t.operator.invoke("PublishUsagePolicy", { vo, text: "Be kind.", days: 5 });
    await smtp.receives(BO, "has expired");
    await smtp.receives(ADA, "accept the usage policy");
    await t.as(MAX).invoke("AcceptUsagePolicy", { vo, version: 1 });
    await t.operator.invoke("SetMembershipRules", { vo, acceptanceDays: 20 });
    await smtp.receives(MAX, " again");
    expect([smtp.to(ADA, "expires soon").length, smtp.to(BO, "expires soon").length]).to.deep.equal([1, 0]);
  });

  it("outlives the node that could not send it", async () => {
    const plain = await startSmtp();
    plain.answers.set("ed@mail.example", [451]);
    const first = await startServer(plain.settings);
    await first.operator.invoke("CreateVo", { vo });
    await first.operator.invoke("InviteMember", { vo, email: "ed@mail.example" });
    await eventually(async () => (await first.sql("SELECT FROM jobs.job WHERE state = 'retry'")).length > 0);
    await first.stop();
    await first.node();
    expect((await plain.receives("ed@mail.example")).text).to.include("/join#");
  });
});
