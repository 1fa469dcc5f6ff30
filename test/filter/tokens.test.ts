import { expect } from "chai";
import { claim, envelope, refusal, SEARCH, security, SORT, WSU } from "../support/http.js";
import { unique } from "../support/server.js";
import {
  BEARER,
  Campus,
  impostor,
  inMinutes,
  makeKey,
  north,
  restriction,
  signatureOf,
  south,
  type TokenOptions,
} from "../support/tokens.js";
import { ADA, BO, makeVo, type TestVo } from "../support/vo.js";

const confirmedBy = (data: string, method = BEARER) =>
  `<saml:SubjectConfirmation Method="${method}"><saml:SubjectConfirmationData ${data}/></saml:SubjectConfirmation>`;
const idOf = (token: string) => / ID="(.*?)"/.exec(token)![1]!;

describe("the SOAP filter", () => {
  let t: TestVo;
  before(async () => (t = await makeVo()));
  const refuses = (code: string, token: string, headers = "") => t.refuses(code, envelope(token, SEARCH, { headers }));
  const permits = (token: string, headers = "") => t.permits(envelope(token, SEARCH, { headers }));

  describe("with a forged token", () => {
    afterEach(() => permits(t.ada()));
    const forged = () => north().unsigned(ADA, t.audience);
    const genuine = () => t.token("cy@north.example");

    it("refuses one that is unsigned", () => refuses("token-unsigned", forged()));
    it("refuses one that is altered", () => refuses("signature-invalid", genuine().replace(">cy@", ">ada@")));
    it("refuses another key, even with its certificate attached", () =>
      refuses("signature-invalid", impostor().token(ADA, t.audience)));
    it("refuses another trusted issuer's key", () => refuses("signature-invalid", south().sign(forged())));
    it("refuses an unknown issuer", () =>
      refuses("issuer-untrusted", new Campus("east", north().keys).token("e@east.example", t.audience)));

    it("refuses one that is doubled", async () => {
      const token = t.ada();
      for (const pair of [token + token, forged() + token, token + forged()]) await refuses("security-invalid", pair);
      await refuses("security-invalid", token, security(token));
      await refuses(
        "signature-invalid",
        token.replace("<saml:Subject>", () => `${signatureOf(token)}<saml:Subject>`),
      );
    });

    it("refuses one that is moved", async () => {
      await refuses("security-invalid", "", t.ada());
      await refuses("security-invalid", `<Wrapper>${t.ada()}</Wrapper>`);
      await refuses("security-invalid", t.ada(), `<Note xmlns="urn:x">${forged()}</Note>`);
      await refuses("token-missing", "", security(t.ada(), 'soap:actor="urn:someone-else"'));
      await t.refuses("token-missing", envelope("", SEARCH.replace("winter", t.ada())));
    });

    it("refuses one that wraps a genuine one, or borrows its signature", async () => {
      const real = genuine();
      const hidden = real.replace(signatureOf(real), "");
      const around = (id: string, signature: string, advice: string) =>
        forged()
          .replace(/ ID=".*?"/, ` ID="${id}"`)
          .replace("</saml:Issuer>", () => `</saml:Issuer>${signature}`)
          .replace("</saml:Assertion>", () => `<saml:Advice>${advice}</saml:Advice></saml:Assertion>`);
      await refuses("token-unsigned", around("_x", "", real));
      for (const id of ["_x", idOf(real)]) {
        await refuses("signature-invalid", around(id, signatureOf(real), hidden));
        await refuses(
          "signature-invalid",
          around(
            id,
            signatureOf(real).replace("</ds:Signature>", () => `<ds:Object>${hidden}</ds:Object></ds:Signature>`),
            "",
          ),
        );
      }
    });

    it("reads a name whole, whatever comment is put in it", async () => {
      const token = t.token("ada@north.example.evil").replace("north.example.evil", "north.example<!---->.evil");
      await refuses("scope-refused", token);
    });

    it("reads nothing from the unsigned inside of the Signature", async () => {
      const subject = `<ds:Object><saml:Subject><saml:NameID>${ADA}</saml:NameID></saml:Subject></ds:Object></ds:Signature>`;
      await refuses("not-a-member", genuine().replace("</ds:Signature>", subject));
    });

    it("refuses HMAC, other transforms, outside references and too many references", async () => {
      const token = t.ada();
      await refuses("algorithm-refused", token.replace("xmldsig-more#rsa-sha256", "xmldsig-more#hmac-sha256"));
      await refuses(
        "algorithm-refused",
        token.replace("</ds:Transforms>", '<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xslt-19991116"/>$&'),
      );
      await refuses("signature-invalid", token.replace('URI="#', 'URI="file:///etc/passwd#'));
      await refuses(
        "limit-exceeded",
        token.replace(/<ds:Reference .*<\/ds:Reference>/, (reference) => reference.repeat(17)),
      );
    });

    it("does not take a cached token for the same text in other namespaces", async () => {
      const token = t.ada().replace(/ xmlns:saml=".*?"/, "");
      const under = (uri: string) => envelope(token).replace("<soap:Header>", `<soap:Header xmlns:saml="${uri}">`);
      await t.permits(under("urn:oasis:names:tc:SAML:2.0:assertion"));
      await t.refuses("token-missing", under("urn:other"));
    });
  });

  describe("with a genuine token", () => {
    const CASES: [string, string | undefined, () => TokenOptions][] = [
      ["expired within the skew", undefined, () => ({ from: -30, until: -1 })],
      ["early within the skew", undefined, () => ({ from: 1 })],
      ["expired", "token-expired", () => ({ from: -30, until: -3 })],
      ["early", "token-not-yet-valid", () => ({ from: 3 })],
      ["with no end", "token-invalid", () => ({ edit: (xml) => xml.replace(/ NotOnOrAfter=".*?"/, "") })],
      [
        "with a time that is none",
        "token-invalid",
        () => ({ edit: (xml) => xml.replace(/ NotOnOrAfter=".*?"/, ' NotOnOrAfter="never"') }),
      ],
      ["with seven decimals and an offset", undefined, () => ({ edit: (xml) => xml.replaceAll('Z"', '4567+00:00"') })],
      ["for the service's endpoint", undefined, () => ({ conditions: restriction(`${t.audience}/services/search`) })],
      ["for us among others", undefined, () => ({ conditions: restriction("urn:other", t.audience) })],
      ["for another service", "audience-mismatch", () => ({ conditions: restriction(`${t.audience}/services/other`) })],
      ["for the installation", "audience-mismatch", () => ({ conditions: restriction(t.server.url) })],
      ["for no one", "audience-mismatch", () => ({ conditions: "" })],
      [
        "with a second restriction that leaves us out",
        "audience-mismatch",
        () => ({ conditions: restriction(t.audience) + restriction("urn:other") }),
      ],
      [
        "with an unknown condition",
        "condition-refused",
        () => ({ conditions: `${restriction(t.audience)}<saml:Condition/>` }),
      ],
      [
        "that forbids proxying",
        "condition-refused",
        () => ({ conditions: `${restriction(t.audience)}<saml:ProxyRestriction Count="0"/>` }),
      ],
      [
        "that allows proxying to others only",
        "condition-refused",
        () => ({
          conditions:
            restriction(t.audience) + restriction("urn:other").replaceAll("AudienceRestriction", "ProxyRestriction"),
        }),
      ],
      [
        "with our Recipient",
        undefined,
        () => ({ confirmation: confirmedBy(`Recipient="${t.audience}/services/search"`) }),
      ],
      [
        "with another's Recipient",
        "confirmation-failed",
        () => ({ confirmation: confirmedBy(`Recipient="${t.server.url}0/vo/${t.vo}"`) }),
      ],
      [
        "with another VO's Recipient",
        "confirmation-failed",
        () => ({ confirmation: confirmedBy(`Recipient="${t.server.url}/vo/other"`) }),
      ],
      [
        "whose confirmation has expired",
        "token-expired",
        () => ({ confirmation: confirmedBy(`NotOnOrAfter="${inMinutes(-3)}"`) }),
      ],
      [
        "that is holder-of-key without proof",
        "confirmation-failed",
        () => ({ confirmation: confirmedBy("", "urn:oasis:names:tc:SAML:2.0:cm:holder-of-key") }),
      ],
      ["with no confirmation", "confirmation-failed", () => ({ confirmation: "" })],
      [
        "with no subject",
        "token-invalid",
        () => ({ edit: (xml) => xml.replace(/<saml:NameID>.*<\/saml:NameID>/, "") }),
      ],
      ["signed with SHA-1", "algorithm-refused", () => ({ sha1: true })],
    ];
    for (const [name, code, options] of CASES) {
      it(`${code ? "refuses" : "accepts"} one ${name}`, () =>
        code ? refuses(code, t.ada(options())) : permits(t.ada(options())));
    }

    it("passes a ProxyRestriction on, counted down", async () => {
      await permits(t.ada({ conditions: `${restriction(t.audience)}<saml:ProxyRestriction Count="2"/>` }));
      expect(t.provider.last().text).to.include('<saml:ProxyRestriction Count="1">');
    });

    it("accepts base64 over lines, and CRLF in place of LF", () => {
      const token = t.ada({ edit: (xml) => xml.replace("<saml:Conditions", "\n  $&") });
      return permits(token.replace(/(<ds:SignatureValue>.{64})(.{64})/, "$1\n$2\n").replaceAll("\n", "\r\n"));
    });

    it("refuses a subject outside the issuer's scope, even a member", async () => {
      for (const id of ["eve@south.example", "eve@south.example@north.example", "eve@x.north.example"]) {
        const { warnings } = await t.operator.invoke("AddMember", {
          vo: t.vo,
          id,
          issuer: north().entityId,
          roles: ["external"],
        });
        expect(warnings.join()).to.include("outside the scopes");
        await refuses("scope-refused", north().token(id, t.audience));
      }
    });

    it("keeps the same id from two issuers apart", async () => {
      await t.operator.invoke("AddMember", { vo: t.vo, id: "u17", issuer: north().entityId, roles: ["external"] });
      await permits(north().token("u17", t.audience));
      await refuses("not-a-member", south().token("u17", t.audience));
    });

    it("takes a claimed identity only if it is the token's", async () => {
      await permits(t.bo(), claim(BO));
      await t.refuses("identity-not-owned", envelope(t.bo(), SORT, { headers: claim(ADA) }));
      await refuses("security-invalid", t.bo(), claim(BO) + claim(ADA));
    });

    it("finds its header by actor, and the header's children in any order", async () => {
      const stamp = (from: number, until: number) =>
        `<Timestamp xmlns="${WSU}"><Created>${inMinutes(from)}</Created><Expires>${inMinutes(until)}</Expires></Timestamp>`;
      await permits(stamp(0, 5) + t.ada(), security(t.bo(), 'soap:actor="urn:someone-else"'));
      await permits("", security(t.ada() + stamp(1, 5), `soap:actor="${t.audience}"`));
      await refuses("message-expired", t.ada() + stamp(-9, -3));
      await refuses("message-expired", t.ada() + stamp(3, 9));
    });

    it("names the part that a request lacks", async () => {
      expect((await refuses("token-missing", "")).text)
        .to.include("wsse:Security")
        .and.include("saml:Assertion");
    });
  });

  describe("as trust changes", () => {
    async function trusted(keys = north().keys, settings = {}) {
      const campus = new Campus(unique("campus"), keys);
      const id = `kim@${campus.scope}`;
      const trust = (more: object) =>
        t.operator.invoke("TrustIssuer", { vo: t.vo, entityId: campus.entityId, ...more });
      await trust({ ...campus.spec, ...settings });
      await t.operator.invoke("AddMember", { vo: t.vo, id, roles: ["external"] });
      return { campus, id, trust };
    }

    it("takes SHA-1 and short keys from a legacy issuer only, even when the token is cached", async () => {
      for (const [keys, sha1] of [
        [north().keys, true],
        [makeKey("short", { bits: 1024 }), false],
      ] as const) {
        const { campus, id, trust } = await trusted(keys, { legacy: true });
        const token = campus.token(id, t.audience, { sha1 });
        await permits(token);
        await trust({ legacy: false });
        await refuses("algorithm-refused", token);
      }
    });

    it("follows a key rollover, whatever the certificate's dates", async () => {
      const { campus, id, trust } = await trusted();
      const next = new Campus(campus.scope.replace(".example", ""), makeKey("next", { expired: true }));
      const [oldToken, newToken] = [campus.token(id, t.audience), next.token(id, t.audience)];
      await refuses("signature-invalid", newToken);
      await trust({ certificates: [campus.keys.certificate, next.keys.certificate] });
      await permits(oldToken);
      await permits(newToken);
      await trust({ certificates: [next.keys.certificate] });
      await refuses("signature-invalid", oldToken);
      await t.operator.invoke("DistrustIssuer", { vo: t.vo, entityId: campus.entityId });
      await refuses("issuer-untrusted", newToken);
    });

    it("takes an issuer's further audiences from that issuer only", async () => {
      const { campus, id } = await trusted(north().keys, { audiences: ["spn:1234"] });
      await permits(campus.token(id, "spn:1234"));
      await refuses("audience-mismatch", north().token(ADA, "spn:1234"));
    });

    it("never takes an outbound assertion for a caller's token", async () => {
      await permits(t.ada());
      const outbound = /<saml:Assertion.*<\/saml:Assertion>/s.exec(t.provider.last().text)![0];
      await refuses("issuer-untrusted", outbound);
      const certificates = [/X509Certificate>(.*?)</.exec(outbound)![1]!];
      for (const entityId of [t.audience, t.server.url, "local"]) {
        await refusal(
          t.operator.invoke("TrustIssuer", { vo: t.vo, entityId, certificates, audiences: [t.provider.url] }),
          "request-invalid",
        );
      }
    });
  });
});
