// From its third call on, a token is recognised by its text and is no longer read.
import { expect } from "chai";
import { envelope, security } from "../support/http.js";
import { signed, x509Data } from "../support/signed.js";
import { DS, impostor, north, restriction, south } from "../support/tokens.js";
import { ADA, makeVo, type TestVo } from "../support/vo.js";

describe("a token that is remembered", () => {
  let t: TestVo;
  before(async () => void (t = await makeVo()));

  async function remembered(token = t.ada()) {
    for (let call = 0; call < 3; call++) await t.permits(envelope(token));
    return token;
  }

  it("does not stand for another of the same id and length", async () => {
    const token = await remembered();
    await t.refuses("signature-invalid", envelope(token.replace(ADA, "max@north.example")));
    await t.refuses("xml-invalid", envelope(token.replace("</saml:Subject>", "</saml:Subjekt>")));
    await t.permits(envelope(token));
  });

  it("is read again where its prefixes mean something else", async () => {
    const declaration = ` xmlns:ds="${DS}"`;
    const token = t.ada().replace(declaration, "");
    const within = (outer: string) => envelope(token).replace("<wsse:Security", `$&${outer}`);
    for (let call = 0; call < 3; call++) await t.permits(within(declaration));
    await t.refuses("token-unsigned", within(' xmlns:ds="urn:other"'));
    await t.refuses("xml-invalid", within(""));
  });

  it("still may not come twice, lie elsewhere, or serve another VO", async () => {
    const token = await remembered();
    await t.refuses("security-invalid", envelope(token + token));
    await t.refuses("security-invalid", envelope(token, undefined, { headers: `<Other>${token}</Other>` }));
    await t.refuses("token-missing", envelope("", undefined, { headers: security(token, 'soap:actor="urn:other"') }));
    await (await makeVo()).refuses("audience-mismatch", envelope(token));
  });

  it("lends nothing to another token in the same message", async () => {
    const token = await remembered();
    const headers = security(token, 'soap:actor="urn:other"');
    await t.refuses("signature-invalid", envelope(impostor().token(ADA, t.audience), undefined, { headers }));
  });

  it("can be covered by a message's signature, even with a comment in it", async () => {
    const keyInfo = `<ds:KeyInfo xmlns:ds="${DS}">${x509Data(south().keys.certificate)}</ds:KeyInfo>`;
    const confirmation = `<saml:SubjectConfirmation Method="urn:oasis:names:tc:SAML:2.0:cm:holder-of-key"><saml:SubjectConfirmationData>${keyInfo}</saml:SubjectConfirmationData></saml:SubjectConfirmation>`;
    for (const comment of ["", "<!-- note -->"]) {
      const token = t.ada({ confirmation }).replace("<saml:Subject>", `${comment}$&`);
      for (let call = 0; call < 4; call++)
        await t.permits(signed(south().keys, { token, covers: ["Body", "Timestamp", "Assertion"] }));
      await t.refuses("confirmation-failed", envelope(token));
    }
  });

  it("is still refused a second time if it is for one use, however late it ends", async () => {
    const edit = (xml: string) => xml.replace(/NotOnOrAfter="[^"]*"/, 'NotOnOrAfter="9999-12-31T23:59:59Z"');
    const token = t.ada({ conditions: `${restriction(t.audience)}<saml:OneTimeUse/>`, edit });
    await t.permits(envelope(token));
    for (let call = 0; call < 3; call++) await t.refuses("replayed", envelope(token));
  });

  it("ends with the trust in its key", async () => {
    const token = await remembered();
    await t.operator.invoke("TrustIssuer", { vo: t.vo, ...north().spec, certificates: [impostor().keys.certificate] });
    expect((await t.refuses("signature-invalid", envelope(token))).status).to.equal(500);
  });
});
