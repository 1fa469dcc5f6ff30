import path from "node:path";
import { expect } from "chai";
import { fetchVoTrust } from "../../src/client/index.js";
import { startBooksProvider } from "../../src/demo/books-provider.js";
import { BOOKS_WSDL } from "../../src/demo/books-wsdl.js";
import { filesIn, onTestEnd, tempFolder } from "../support/cleanup.js";
import { run, withPeers } from "../support/outside.js";
import { makeCa } from "../support/pki.js";
import { PASSWORD, unique } from "../support/server.js";
import { makeVo } from "../support/vo.js";

const example = (file: string) => path.resolve(import.meta.dirname, "../../examples/clients", file);
// Debian's packages are for this interpreter, whichever comes first on the PATH.
const PYTHON = "/usr/bin/python3";
const ZEEP = [PYTHON, "/usr/lib/python3/dist-packages/zeep"];
const JAXWS = "/usr/share/java/jaxws-rt.jar";

const CLIENTS = [
  { name: "zeep", needs: ZEEP, command: [PYTHON, example("python/client.py")] },
  {
    name: "PHP's SoapClient",
    needs: ["php"],
    command: ["php", "-d", "soap.wsdl_cache_enabled=0", example("php/client.php")],
  },
  {
    name: "JAX-WS",
    needs: ["wsimport", "javac", JAXWS],
    build: example("java/build.sh"),
    command: ["java", "-cp", `${JAXWS}:.`, "Client"],
  },
  {
    name: "Mono's WCF",
    needs: ["svcutil", "mcs", "mono"],
    build: example("dotnet/build.sh"),
    command: ["mono", "Client.exe"],
  },
  { name: "the soap package", needs: [], command: [process.execPath, example("node/client.js")] },
];

/** A VO with the demo's books service, and a manager who may Search but not Sort. */
async function library() {
  const t = await makeVo();
  const { vo, operator } = t;
  const books = await startBooksProvider(() => fetchVoTrust(`${t.audience}/saml/metadata`));
  onTestEnd(() => books.stop());
  const wsdl = [{ location: "books.wsdl", content: BOOKS_WSDL }];
  await operator.invoke("RegisterService", { vo, name: "search", endpoint: books.url, wsdl });
  const user = unique("user");
  await operator.invoke("CreateAccount", { username: user, password: PASSWORD });
  await operator.invoke("AddMember", { vo, id: user, issuer: "local", roles: ["external"], manager: true });
  const cwd = tempFolder();
  const attempt = (password: string, [program, ...args]: string[]) =>
    run(program!, args, { cwd, env: { ...process.env, LC_ALL: "C.UTF-8", GUILDHALL_PASSWORD: password } });
  return {
    ...t,
    user,
    attempt,
    async output(...command: string[]) {
      const { ok, stdout, stderr } = await attempt(PASSWORD, command);
      expect(ok, stdout + stderr).to.equal(true);
      return stdout.trimEnd().split("\n");
    },
    /** What the audit log has on this actor, the oldest first. */
    async trail(actor: string, kind: "call" | "change") {
      const { items } = await operator.invoke("ListAuditRecords", { vo, actor, kind });
      return items
        .map((each) => `${kind === "call" ? each.target : each.action} ${each.code ?? each.outcome}`)
        .reverse();
    },
  };
}

for (const { name, needs, build, command } of CLIENTS) {
  withPeers(`The example client for ${name}`, needs, () => {
    it("logs in, manages a member, and has one call permitted and one refused", async () => {
      const { server, operator, vo, user, attempt, output, trail } = await library();
      if (build) await output(build, server.url, vo);
      const refused = await attempt(unique("wrong"), [...command, server.url, vo, user]);
      expect(refused.ok).to.equal(false);
      expect(refused.stdout + refused.stderr).to.include("The user name or the password is wrong.");
      const lines = await output(...command, server.url, vo, user);

      const { items } = await operator.invoke("ListMembers", { vo, search: "guest-" });
      expect(items).to.have.length(1);
      expect(items[0]).to.deep.include({
        issuer: "local",
        name: "Zoë",
        roles: ["external"],
        manager: false,
        suspended: "On leave",
      });
      expect(lines).to.deep.equal([
        `Zoë (${items[0]!.id}) is suspended`,
        "Found Giants in the Earth, by Ole Edvart Rølvaag, 1927",
        "Sort is refused: policy-denied",
      ]);
      expect(await trail(user, "change")).to.deep.equal(["AddMember permit", "SuspendMember permit"]);
      expect(await trail(user, "call")).to.deep.equal(["search/Search permit", "search/Sort policy-denied"]);
    });
  });
}

withPeers("zeep's own WS-Security", [...ZEEP, "/usr/lib/python3/dist-packages/xmlsec"], () => {
  const script = path.join(import.meta.dirname, "zeep_wsse.py");
  const FOUND = "Giants in the Earth";

  it("makes a protected call with a UsernameToken", async () => {
    const { audience, user, output, trail } = await library();
    const [text, digest] = await output(PYTHON, script, `${audience}/services/search?wsdl`, "password", user);
    expect(text).to.equal(FOUND);
    expect(digest).to.match(/^token-unsupported: .*PasswordText/);
    expect(await trail(user, "call")).to.deep.equal(["search/Search permit"]);
  });

  for (const plugin of ["Signature", "BinarySignature"]) {
    it(`signs a call with ${plugin}, and is told when the Timestamp is missing or the hash is weak`, async () => {
      const { operator, vo, audience, output, trail } = await library();
      const ca = makeCa("Grid CA");
      const at = filesIn({ ...ca.issue("CN=Cy,O=Grid", { keyType: "rsa" }) });
      await operator.invoke("TrustIssuer", { vo, entityId: "urn:example:ca", authorities: [ca.certificate] });
      await operator.invoke("AddMember", { vo, id: "CN=Cy,O=Grid", roles: ["external"] });
      const wsdl = `${audience}/services/search?wsdl`;
      const [bare, sha1, good] = await output(PYTHON, script, wsdl, plugin, at("key"), at("certificate"));
      expect(bare).to.match(/^security-invalid: .*Timestamp/);
      expect(sha1).to.match(/^algorithm-refused: .*SHA-?1/i);
      expect(good).to.equal(FOUND);
      expect(await trail("CN=Cy,O=Grid", "call")).to.deep.equal(["search/Search permit"]);
    });
  }
});
