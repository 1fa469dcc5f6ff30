import fs from "node:fs";
import { expect } from "chai";
import { VoFile, writeVoFile } from "../../src/cli/vo-file.js";
import { readPolicyToMatch } from "../../src/cli/policy-files.js";
import { filesIn } from "../support/cleanup.js";
import { sharedServer, type TestServer, unique } from "../support/server.js";

const example = (name: string) => fs.readFileSync(`examples/market/${name}`, "utf8");

describe("offers and budgets in a VO document", () => {
  let server: TestServer;
  let vo: string;
  before(async () => (server = await sharedServer()));
  beforeEach(() => (vo = unique("vo")));

  async function apply(text: string) {
    const files = { "vo.yaml": text, "heart.xml": example("heart.xml"), "supported.xml": example("supported.xml") };
    const file = new VoFile(filesIn(files)("vo.yaml"));
    return server.operator.invoke("ApplyVo", await file.read()).catch((error) => Promise.reject(file.locate(error)));
  }
  const applyExample = (old = "", replacement = "") =>
    apply(example("vo.yaml").replace("vo: market", `vo: ${vo}`).replace(old, replacement));
  const exported = () => server.operator.invoke("ExportVo", { vo });

  it("apply from the example, and their export changes nothing, or makes a twin", async () => {
    await applyExample();
    const document = await exported();
    expect(document.offers![0]).to.deep.include({
      tariff: { currency: "EUR", perCall: "0.05", perMinute: "0.1" },
      credit: { amount: "1.5", currency: "EUR" },
      availability: "99.9",
    });
    expect(document.services![0]).to.deep.include({ replicas: ["http://127.0.0.1:9002/heart"], threshold: 20 });
    expect(document.budgets![0]).to.include({ member: "ada", amount: "500", per: "month" });
    const policy = readPolicyToMatch("examples/market/wanted.xml");
    expect((await server.operator.invoke("FindOffers", { vo, policy })).items).to.have.length(1);
    expect((await apply(writeVoFile(document))).changes).to.deep.equal([]);
    vo = unique("twin");
    await apply(writeVoFile({ ...document, vo }));
    expect(await exported()).to.deep.equal({ ...document, vo });
  });

  it("keep a price exactly as it was written", async () => {
    const CASES = {
      "0.000001": "0.000001",
      "1e-6": "0.000001",
      '"0.10"': "0.1",
      "999999999.999999": "999999999.999999",
    };
    for (const [written, read] of Object.entries(CASES)) {
      await applyExample("0.05", written);
      await apply(writeVoFile(await exported()));
      expect((await exported()).offers![0]!.tariff.perCall).to.equal(read);
    }
  });

  it("take a policy as a file or as text, in either form", async () => {
    const text = JSON.stringify(example("supported.xml"));
    await applyExample();
    for (const form of ["{ file: supported.xml }", text, `{ xml: ${text} }`])
      expect((await applyExample("supported.xml", form)).changes).to.deep.equal([]);
  });

  it("take an empty description for none", async () => {
    await applyExample("Pulse and ECG from a patient’s wearable");
    expect((await exported()).offers![0]).not.to.have.property("description");
  });

  it("are refused by line where a value cannot be kept", async () => {
    const CASES: [old: string, replacement: string, message: RegExp][] = [
      ["0.05", "1e-7", /vo\.yaml:27: offers\[0\]\.tariff\.perCall must be .* at most 6 places/],
      ["0.05", "0.1000000000000000001", /:27: .* at most 6 places/],
      ["0.05", "-0.05", /:27: .* from 0 to/],
      ["0.05", "0,05", /:27: .*perCall must be a number such as/],
      ["0.05", ".inf", /:27: .*perCall must be a number such as/],
      ["0.05", "", /:27: .*perCall is missing/],
      ["1.50, currency: EUR", "1.50, currency: USD", /:29: credit is in USD/],
      ["supported.xml", "absent.xml", /:30: Cannot read .*absent\.xml/],
      ["per: month", "per: week", /:32: .*must be day, month or year/],
    ];
    for (const [old, replacement, message] of CASES)
      expect(await applyExample(old, replacement).catch(String)).to.match(message);
  });
});
