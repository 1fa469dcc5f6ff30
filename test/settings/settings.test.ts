import { expect } from "chai";
import { exposureOf } from "../../src/settings/exposure.js";
import { loadSettings } from "../../src/settings/load.js";
import { filesIn } from "../support/cleanup.js";
import { envelope, refusal, SEARCH } from "../support/http.js";
import { startServer } from "../support/server.js";
import { makeKey } from "../support/tokens.js";
import { ADA, makeVo } from "../support/vo.js";

describe("settings", () => {
  it("come from a flag, then a variable, then the file", () => {
    const file = filesIn({
      "g.yaml": "port: 1\nworkers: 1\nmax-envelope: 2MiB\ndata: here\ntrustProxy: [10.0.0.1, 10.1.0.0/16]",
    });
    const settings = loadSettings(
      { config: file("g.yaml"), port: "3" },
      { GUILDHALL_PORT: "2", GUILDHALL_WORKERS: "2" },
    );
    expect(settings).to.deep.include({
      port: 3,
      workers: 2,
      maxEnvelope: 2 ** 21,
      data: file("here"),
      trustProxy: ["10.0.0.1", "10.1.0.0/16"],
      maxDepth: 100,
    });
  });

  it("name where a mistake is, but not the value", () => {
    expect(() => loadSettings({ config: filesIn({ "g.yaml": "port: 1\nprot: 2" })("g.yaml") }, {})).to.throw(
      /g\.yaml:2: prot is not a setting/,
    );
    expect(() => loadSettings({}, { GUILDHALL_DATABASE_URL: "mysql://u:secret@h" })).to.throw(
      /^GUILDHALL_DATABASE_URL must be (?!.*secret)/,
    );
  });

  it("allow no address but loopback without TLS or a declared proxy", () => {
    const expose = (flags: object) => () => exposureOf(loadSettings(flags, {}));
    for (const host of ["0.0.0.0", "::", "192.0.2.1", "vo.example.org"])
      expect(expose({ host })).to.throw("without TLS");
    for (const host of ["127.0.0.2", "::1", "localhost"]) expect(expose({ host })).not.to.throw();
    expect(expose({ host: "0.0.0.0", trustProxy: "10.0.0.1", publicUrl: "http://vo.example.org" })).to.throw("https");
    expect(expose({ host: "0.0.0.0", trustProxy: "10.0.0.1", publicUrl: "https://vo.example.org" })).not.to.throw();
    expect(expose({ tlsCert: "cert.pem" })).to.throw("both");
  });

  it("serve TLS, which a client trusts only with the right certificate", async () => {
    const { key, certificate } = makeKey("server", { ip: "127.0.0.1" });
    const file = filesIn({ key, certificate });
    const t = await makeVo(await startServer({ tlsCert: file("certificate"), tlsKey: file("key") }));
    const call = (tls: object) =>
      t.server.client({ token: t.token(ADA), pinnedCertificate: undefined, ...tls }).call(t.vo, "search", SEARCH);
    expect(t.server.url).to.match(/^https:/);
    expect((await call({ caCertificates: certificate })).body).to.include("provider-answered");
    for (const tls of [{}, { pinnedCertificate: makeKey("other").certificate }])
      expect((await refusal(call(tls))).name).to.equal("ConnectionError");
  });

  it("set the limits", async () => {
    const t = await makeVo(await startServer({ maxEnvelope: "32KiB", maxDepth: "16", clockSkew: "0" }));
    await t.refuses("too-large", envelope(t.ada(), SEARCH.replace("winter", "x".repeat(40_000))));
    await t.refuses("limit-exceeded", envelope(t.ada(), SEARCH.replace("winter", "<a>".repeat(20))));
    await t.refuses("token-expired", envelope(t.ada({ from: -9, until: -1 })));
  });
});
