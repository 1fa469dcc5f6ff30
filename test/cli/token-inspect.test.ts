import { expect } from "chai";
import { filesIn } from "../support/cleanup.js";
import { guildhall } from "../support/command.js";
import { envelope } from "../support/http.js";
import { response } from "../support/signed.js";
import { attributes, inMinutes, north, south } from "../support/tokens.js";
import { ADA } from "../support/vo.js";

describe("token inspect", () => {
  const token = (options = {}) =>
    north().token(ADA, "urn:audience", { statements: attributes({ "urn:oid:2.5.4.3": ["Ada"] }), ...options });
  function inspect(content: string | Buffer, ...flags: string[]) {
    const file = filesIn({ token: content, cert: north().keys.certificate });
    return guildhall(["token", "inspect", file("token"), "--cert", file("cert"), ...flags]);
  }

  it("shows a token in any wrapping", async () => {
    const forms = [
      token(),
      Buffer.from(response(north().entityId, token())).toString("base64"),
      response("urn:anyone", north().unsigned("max@north.example", "urn:audience") + token()),
      Buffer.from(`\ufeff${envelope(token())}`, "utf16le"),
    ];
    for (const result of await Promise.all(forms.map((form) => inspect(form, "--json")))) {
      expect(result.status, result.stderr).to.equal(0);
      expect(result.json()).to.deep.include({
        valid: true,
        issuer: north().entityId,
        subject: ADA,
        attributes: { cn: ["Ada"] },
      });
    }
  });

  it("exits 0 only for a valid signature in date, and says which check failed", async () => {
    const CASES: [Promise<{ status: number; stdout: string; stderr: string }>, number, string][] = [
      [inspect(token().replace(">ada@", ">max@")), 1, "No valid signature covers these claims"],
      [inspect(south().sign(north().unsigned(ADA, "urn:audience"))), 1, "FAILED  signature"],
      [inspect(token(), "--at", inMinutes(40)), 1, "FAILED  time: The token expired"],
      [inspect(token({ sha1: true })), 1, "FAILED  strength"],
      [inspect(token({ sha1: true }), "--allow-legacy"), 0, "SHA-1, which was allowed"],
      [inspect(envelope(token() + north().unsigned(ADA, "urn:audience"))), 2, "more than one"],
    ];
    for (const [running, status, words] of CASES) {
      const result = await running;
      expect([result.status, (result.stdout + result.stderr).includes(words)], words).to.deep.equal([status, true]);
    }
  });
});
