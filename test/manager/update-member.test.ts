import { expect } from "chai";
import { refusal } from "../support/http.js";
import { ADA, makeVo } from "../support/vo.js";

describe("a change to a member that names what it is based on", () => {
  it("does not bring back a role that was taken away meanwhile", async () => {
    const { vo, operator } = await makeVo();
    const { roles } = await operator.invoke("GetMember", { vo, id: ADA });
    await operator.invoke("UpdateMember", { vo, id: ADA, roles: [], basedOn: { roles } });
    const late = { vo, id: ADA, roles: [...roles, "external"], basedOn: { roles } };
    await refusal(operator.invoke("UpdateMember", late), "conflict");
    expect((await operator.invoke("GetMember", { vo, id: ADA })).roles).to.deep.equal([]);
  });
});
