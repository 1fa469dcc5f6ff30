import { X509Certificate } from "node:crypto";
import { expect } from "chai";
import { Authorities } from "../../src/x509/chain.js";
import { readCrls } from "../../src/x509/crl.js";
import {
  type CrlOptions,
  der,
  encodeName,
  extension,
  type Issued,
  type IssueOptions,
  makeCa,
  seq,
} from "../support/pki.js";

const x509 = ({ certificate }: Issued) => new X509Certificate(certificate);
const clock = (now = Date.now()) => ({ now, skewMs: 120_000 });
const trusting = (cas: Issued[], crls: string[] = []) =>
  new Authorities(
    cas.map((ca) => ca.certificate),
    crls,
  );
const check = (authorities: Authorities, leaf: Issued, ...more: Issued[]) =>
  authorities.check(x509(leaf), more.map(x509), clock());
const refuses = (code: string) => (work: () => unknown, message: RegExp) =>
  expect(work).to.throw(message).with.property("code", code);
const [untrusted, revoked, invalid] = [
  refuses("certificate-untrusted"),
  refuses("certificate-revoked"),
  refuses("request-invalid"),
];
const GOOD = { weakness: undefined };
const subtree = (tag: number, name: string) => der(tag, seq(der(0xa4, encodeName(name))));
const constrained = (...lists: Buffer[]) => ({ extensions: [extension("2.5.29.30", seq(...lists), true)] });

describe("certificate chains", () => {
  const root = makeCa("Root");
  const sub = root.subordinate("Sub");
  const ada = sub.issue("CN=Ada");

  it("finds a path through intermediates in any order, or none", () => {
    const lower = sub.subordinate("Lower");
    expect(check(trusting([root]), lower.issue("CN=Bo"), sub, root, lower)).to.deep.equal(GOOD);
    expect(check(trusting([sub]), ada)).to.deep.equal(GOOD);
    expect(check(trusting([root]), ada)).to.equal(undefined);
  });

  it("goes by keys, not names", () => {
    const impostor = makeCa("Root");
    expect(check(trusting([root]), impostor.issue("CN=Ada"), impostor)).to.equal(undefined);
    expect(check(trusting([root]), makeCa("Sub").issue("CN=Ada"), sub)).to.equal(undefined);
  });

  it("refuses unfit leaves and issuers", () => {
    const either: [IssueOptions, RegExp][] = [
      [{ expired: true }, /expired/],
      [{ notBefore: Date.now() + 3_600_000 }, /not valid before/],
      [{ keyUsage: 0x20 }, /key usage/],
      [{ extendedKeyUsage: ["1.3.6.1.5.5.7.3.1"] }, /client authentication/],
      [{ extensions: [extension("1.2.3", seq(), true)] }, /critical extension 1.2.3/],
      [{ extensions: [extension("2.5.29.19", seq())] }, /ill-formed/],
    ];
    for (const [options, message] of either) {
      const issuer = root.subordinate("Unfit", options);
      untrusted(() => check(trusting([root]), root.issue("CN=Ada", options)), message);
      untrusted(() => check(trusting([root]), issuer.issue("CN=Ada"), issuer), message);
    }
    for (const leaf of [root, sub]) untrusted(() => check(trusting([root]), leaf), /is a CA's/);
    untrusted(() => check(trusting([root]), root.issue("")), /empty subject/);
    const user = root.subordinate("User", { ca: false });
    untrusted(() => check(trusting([root]), user.issue("CN=Ada"), user), /not a CA's/);
    invalid(() => trusting([ada]), /not a CA's/);
  });

  it("keeps to path lengths", () => {
    const top = makeCa("Top", { pathLength: 0 });
    const below = top.subordinate("Below");
    expect(check(trusting([top]), top.issue("CN=Ada"))).to.deep.equal(GOOD);
    untrusted(() => check(trusting([top]), below.issue("CN=Ada"), below), /path length/);
    untrusted(() => check(trusting([top, below]), below.issue("CN=Ada")), /path length/);
  });

  it("enforces constraints on directory names, and refuses others", () => {
    const ca = makeCa("North", constrained(subtree(0xa0, "O=North"), subtree(0xa1, "OU=Guests,O=North")));
    expect(check(trusting([ca]), ca.issue("CN=Ada,O=North"))).to.deep.equal(GOOD);
    for (const name of ["CN=Ada,O=South", "CN=Ada,OU=GUESTS,O=North", "O=North,CN=Ada", "CN=North"]) {
      untrusted(() => check(trusting([ca]), ca.issue(name)), /do not allow/);
    }
    const dns = makeCa("Dns", constrained(der(0xa0, seq(der(0x82, Buffer.from("north.example"))))));
    untrusted(() => check(trusting([dns]), dns.issue("CN=Ada")), /cannot be enforced/);
  });

  it("takes RSA-PSS, reports weak links and refuses MD5", () => {
    const rsa = makeCa("Rsa", { keyType: "rsa", hash: "md5" });
    const authorities = trusting([rsa], [rsa.crl([], { pss: true })]);
    expect(check(authorities, rsa.issue("CN=a", { pss: true }))).to.deep.equal(GOOD);
    expect(check(authorities, rsa.issue("CN=a", { hash: "sha1" }))?.weakness).to.equal("SHA-1");
    expect(check(authorities, rsa.issue("CN=a", { keyType: "rsa-1024" }))?.weakness).to.match(/1024/);
    untrusted(() => check(authorities, rsa.issue("CN=a", { hash: "md5" })), /MD5/);
    revoked(() => check(trusting([rsa], [rsa.crl([], { hash: "md5" })]), rsa.issue("CN=a")), /MD5/);
  });

  it("takes a renewed CA beside its expired certificate", () => {
    const old = makeCa("Root", { key: root.key, expired: true });
    expect(check(trusting([old, root]), ada, sub)).to.deep.equal(GOOD);
    untrusted(() => check(trusting([old]), ada, sub), /expired/);
  });

  it("looks at the clock on every call", () => {
    const authorities = trusting([sub], [sub.crl()]);
    expect(check(authorities, ada)).to.deep.equal(GOOD);
    revoked(() => authorities.check(x509(ada), [], clock(Date.now() + 8 * 86_400_000)), /expired/);
    untrusted(() => authorities.check(x509(ada), [], clock(Date.now() + 400 * 86_400_000)), /expired/);
  });

  it("bounds the search", () => {
    const tangle = Array.from({ length: 30 }, () => makeCa("Sub", { key: sub.key }));
    untrusted(() => check(trusting([root]), ada, ...tangle), /too many/);
  });

  it("needs a CRL from every issuer, also above a configured intermediate", () => {
    for (const cas of [[root], [root, sub]]) {
      const given = (...crls: string[]) => check(trusting(cas, crls), ada, sub);
      expect(given(root.crl() + sub.crl())).to.deep.equal(GOOD);
      revoked(() => given(root.crl()), /no CRL signed by "CN=Sub"/);
      revoked(() => given(sub.crl()), /no CRL signed by "CN=Root"/);
      revoked(() => given(root.crl(), sub.crl(), sub.crl([ada.certificate])), /"CN=Ada" is revoked/);
      revoked(() => given(root.crl([sub.certificate]), sub.crl()), /"CN=Sub" is revoked/);
    }
  });

  it("takes no CRL from another key", () => {
    const forged = makeCa("Sub").crl();
    invalid(() => trusting([sub], [forged]), /not signed by it/);
    revoked(() => check(trusting([root], [root.crl(), forged]), ada, sub), /no CRL/);
  });

  it("takes only a current and complete CRL", () => {
    const point = der(0xa0, der(0xa0, der(0x86, Buffer.from("http://crl.example/1"))));
    const scoped = (field: Buffer) => ({ extensions: [extension("2.5.29.28", seq(field), true)] });
    const cases: [CrlOptions, RegExp][] = [
      [{ expired: true }, /expired/],
      [{ nextUpdate: null }, /nextUpdate/],
      [{ thisUpdate: Date.now() + 3_600_000 }, /not valid before/],
      [{ extensions: [extension("2.5.29.27", der(2, Buffer.of(1)))] }, /delta/],
      [{ extensions: [extension("1.2.3", seq(), true)] }, /critical/],
      [scoped(der(0x82, Buffer.of(0xff))), /does not cover/],
      [scoped(der(0x83, Buffer.of(6, 0x40))), /some reasons/],
      [scoped(der(0x84, Buffer.of(0xff))), /indirect/],
      [scoped(point), /does not cover/],
    ];
    for (const [options, message] of cases) revoked(() => check(trusting([sub], [sub.crl([], options)]), ada), message);
    const named = sub.issue("CN=Bo", { extensions: [extension("2.5.29.31", seq(seq(point)))] });
    expect(check(trusting([sub], [sub.crl([], scoped(point))]), named)).to.deep.equal(GOOD);
  });

  it("looks up quickly in a large CRL", () => {
    const authorities = trusting([sub], [sub.crl([ada.certificate], { filler: 100_000 })]);
    revoked(() => check(authorities, ada), /is revoked/);
    const [bo, start] = [x509(sub.issue("CN=Bo")), performance.now()];
    for (let call = 0; call < 2000; call++) authorities.check(bo, [], clock());
    expect(performance.now() - start).to.be.below(2000);
  });

  it("reads CRLs in PEM and DER, and nothing else", () => {
    const pem = root.crl([], { nextUpdate: Date.UTC(2060, 0) });
    const bytes = Buffer.from(pem.replace(/-----.*/g, ""), "base64");
    expect(readCrls(bytes)[0]).to.include({ pem, nextUpdate: Date.UTC(2060, 0) });
    expect(readCrls(Buffer.from(`\ufeff${pem}text\n${pem}`.replaceAll("\n", "\r\n")))).to.have.length(2);
    for (const input of ["", root.certificate, x509(root).raw, bytes.subarray(0, -1), pem + pem.slice(0, 80)]) {
      invalid(() => readCrls(input), /not a CRL/);
    }
  });
});
