import { expect } from "chai";
import { envelope, refusal } from "../support/http.js";
import { PASSWORD, unique } from "../support/server.js";
import { makeVo, MAX } from "../support/vo.js";

const login = (username: string, password: string) =>
  `<wsse:UsernameToken><wsse:Username>${username}</wsse:Username><wsse:Password>${password}</wsse:Password></wsse:UsernameToken>`;

describe("what a VO's audit records tell its manager", () => {
  async function setUp() {
    const t = await makeVo();
    const reasonFor = async (username: string, password: string) => {
      const reply = await t.refuses("login-failed", envelope(login(username, password)));
      const id = /<gh:decisionId>(.*?)</.exec(reply.text)![1];
      return (await t.as(MAX).invoke("ListAuditRecords", { vo: t.vo, id })).items[0]!.reason;
    };
    return { t, reasonFor };
  }

  it("is the same for an account outside the VO and for a name that no one has", async () => {
    const { t, reasonFor } = await setUp();
    const { username } = await t.server.account();
    expect(await reasonFor(username, "wrong")).to.equal(await reasonFor(unique("nobody"), "wrong"));
  });

  it("is the same for a disabled account's right and wrong password", async () => {
    const { t, reasonFor } = await setUp();
    const { username } = await t.server.account();
    await t.operator.invoke("UpdateAccount", { username, disabled: true });
    expect(await reasonFor(username, PASSWORD)).to.equal(await reasonFor(username, "wrong"));
  });
});

describe("a password in a URL that is refused", () => {
  const requests = {
    AllowEndpoint: (url: string) => ({ url }),
    TrustMetadata: (url: string) => ({ name: "feed", url }),
    RegisterService: (endpoint: string) => ({ name: "other", endpoint }),
  };
  for (const [operation, password] of [
    ["AllowEndpoint", "open-sesame"],
    ["TrustMetadata", "open-sesame"],
    ["RegisterService", "open/sesame"],
  ] as const) {
    it(`stays out of the record of ${operation}`, async () => {
      const { operator, vo, provider } = await makeVo();
      const url = provider.url.replace("//", `//library:${password}@`);
      await refusal(operator.invoke(operation, { vo, ...requests[operation](url) } as never), "request-invalid");
      const { items } = await operator.invoke("ListAuditRecords", { vo, action: operation });
      expect(items).to.have.length(1);
      expect(JSON.stringify(items)).not.to.include(password);
    });
  }
});
