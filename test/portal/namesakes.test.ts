import { expect } from "chai";
import { envelope } from "../support/http.js";
import { portalVo, signedIn } from "../support/portal-vo.js";
import { north } from "../support/tokens.js";
import { ADA, MAX } from "../support/vo.js";

describe("a member's page", () => {
  it("acts on that member, and not on one whose id differs by a no-break space", async () => {
    const t = await portalVo();
    const twin = `\u00a0${ADA}`;
    await t.operator.invoke("AddMember", { vo: t.vo, id: twin, issuer: north().entityId, roles: ["external"] });
    const max = await signedIn(MAX);
    const links = (await max.open(`${t.pages}/members`)).all("a").map((link) => link.getAttribute("href")!);
    const page = await max.submit(
      links.find((link) => link.includes("%C2%A0"))!,
      "suspend",
    );
    expect(page.text).to.include("is suspended");
    await t.refuses("member-suspended", envelope(t.token(twin)));
    await t.permits(envelope(t.ada()));
  });
});
