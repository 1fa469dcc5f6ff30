// examples/repository behind a real nginx, with nothing changed but addresses and paths.
import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import type { Page } from "playwright-core";
import { VoFile } from "../../src/cli/vo-file.js";
import { freePort } from "../../src/store/ports.js";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { tempFolder } from "../support/cleanup.js";
import { daemon, stopDaemons } from "../support/daemon.js";
import { startProvider } from "../support/http.js";
import { ask, follow, httpsServer, type HttpsServer, press, sees, tlsFiles } from "../support/https-site.js";
import { withPeers } from "../support/outside.js";
import { PASSWORD } from "../support/server.js";
import { policy } from "../support/vo.js";

const NGINX = "/usr/sbin/nginx";
const HOST = "127.0.0.4";
const vo = "prairie";

function fillIn(file: string, values: Record<string, string>) {
  let text = fs.readFileSync(file, "utf8");
  for (const [from, to] of Object.entries(values)) {
    expect(text).to.include(from);
    text = text.replaceAll(from, to);
  }
  fs.writeFileSync(file, text);
}

withPeers("the Guard behind nginx", [CHROMIUM, NGINX], () => {
  let server: HttpsServer;
  /** Stands between nginx and the application, to see what reaches it. */
  let tap: Awaited<ReturnType<typeof startProvider>>;
  let url: string;
  let page: Page;

  before(async () => {
    [server, tap] = [await httpsServer(), await startProvider()];
    const [folder, tls] = [tempFolder(), tlsFiles(HOST)];
    const [front, back] = [`${HOST}:${await freePort()}`, `127.0.0.1:${await freePort()}`];
    url = `https://${front}`;
    tap.respond = async ({ method, url: target }, response, body) => {
      const reply = await fetch(`http://${back}${target}`, { method, body: body.length ? String(body) : undefined });
      response.writeHead(reply.status, { "content-type": reply.headers.get("content-type") ?? "text/plain" });
      response.end(await reply.text());
    };
    fs.cpSync(path.resolve(import.meta.dirname, "../../examples/repository"), folder, { recursive: true });
    // The workers are another user's.
    fs.chmodSync(folder, 0o755);
    fs.chmodSync(`${folder}/documents`, 0o777);
    fillIn(`${folder}/vo.yaml`, { "repository.example.org": front });
    fillIn(`${folder}/nginx.conf`, {
      "vo.example.org:443": new URL(server.url).host,
      "vo.example.org": "127.0.0.1",
      "repository.example.org": front,
      "listen 443": `listen ${front}`,
      "http://127.0.0.1:9002": `http://127.0.0.1:${tap.port}`,
      "127.0.0.1:9002": back,
      "/etc/ssl/repository.crt": tls.tlsCert,
      "/etc/ssl/repository.key": tls.tlsKey,
      "/etc/ssl/certs/ca-certificates.crt": server.tlsCert,
      "/run/": `${folder}/`,
      "/var/lib/nginx": folder,
      "/srv/repository": folder,
    });
    for (const username of ["ada", "bo", "cy"])
      await server.operator.invoke("CreateAccount", { username, password: PASSWORD });
    await server.operator.invoke("ApplyVo", await new VoFile(`${folder}/vo.yaml`).read());
    await daemon(NGINX, ["-c", `${folder}/nginx.conf`, "-g", "daemon off;"]).comesUp(() => ask(url));
  });
  after(stopDaemons);
  beforeEach(async () => void (page = await openWindow()));
  afterEach(() => page.context().close());

  async function arrive(user: string, target = "/") {
    await page.goto(url + target);
    await page.getByLabel("User name").fill(user);
    await page.getByLabel("Password").fill(PASSWORD);
    await press(page, "Sign in");
  }

  /** Returns the function that makes requests with the browser's cookies. */
  async function enter(user: string) {
    await arrive(user);
    await press(page, "Accept and continue");
    await sees(page, "Field notes");
    const cookie = (await page.context().cookies(url)).map(({ name, value }) => `${name}=${value}`).join("; ");
    return (method: string, target: string, headers = {}, body?: string) =>
      ask(url + target, { method, headers: { cookie, ...headers }, body });
  }

  const documentsServed = () => tap.calls.filter(({ request }) => request.url !== "/favicon.ico");

  it("signs a reader in, and returns them to the page that they first asked for", async () => {
    const target = "/field-notes.txt?plot=7&season=late%20spring";
    await arrive("bo", target);
    await sees(page, "Continue to Prairie documents?");
    await inspect(page, "consent-guard");
    expect(tap.calls).to.have.length(0);
    await press(page, "Accept and continue");
    await sees(page, "big bluestem");
    expect(page.url()).to.equal(url + target);
    expect(tap.calls[0].request.headers["guildhall-entitlements"]).to.equal("urn:guildhall:vo:prairie:reader");
  });

  it("refuses a member without the entitlement, and says why", async () => {
    const before = documentsServed().length;
    await arrive("cy");
    await sees(page, "urn:guildhall:vo:prairie:reader");
    await sees(page, "You cannot use repository");
    expect(documentsServed()).to.have.length(before);
  });

  it("lets a curator write, and tells a reader why they may not", async () => {
    const bo = await enter("bo");
    for (const method of ["PUT", "POST", "DELETE"]) {
      const refused = await bo(method, "/charter.txt", {}, method === "DELETE" ? undefined : "Mine");
      expect(refused.status).to.equal(403);
      expect(refused.text).to.include("urn:guildhall:vo:prairie:curator");
    }
    await page.context().clearCookies();
    const ada = await enter("ada");
    expect((await ada("PUT", "/minutes.txt", {}, "We met.")).status).to.equal(201);
    expect((await bo("GET", "/minutes.txt")).text).to.equal("We met.");
  });

  it("lets no header of the client's reach the application or the decision", async () => {
    const bo = await enter("bo");
    const told = () =>
      Object.entries(documentsServed().at(-1)!.request.headers).filter(([name]) =>
        /^(guildhall|x.original)/.test(name),
      );
    const honest = told();
    expect(honest.map(([name]) => name)).to.deep.equal([
      "guildhall-id",
      "guildhall-entitlements",
      "guildhall-attributes",
    ]);
    const claims = {
      ...Object.fromEntries(
        ["Id", "Roles", "Groups", "Entitlements", "Attributes"].map((name) => [`Guildhall-${name}`, "forged"]),
      ),
      "X-Original-Method": "GET",
      "X-Original-URI": "/forged",
      "X-Original-Address": "192.0.2.1",
    };
    const forged = Object.fromEntries(
      Object.entries(claims).flatMap(([name, value]) =>
        ["-", "_", "."].map((mark) => [name.replaceAll("-", mark), value]),
      ),
    );
    expect((await bo("GET", "/charter.txt", forged)).status).to.equal(200);
    expect(told()).to.deep.equal(honest);

    const before = documentsServed().length;
    expect((await ask(`${url}/charter.txt`, { headers: forged })).status).to.equal(303);
    expect((await bo("PUT", "/charter.txt", forged, "Mine")).status).to.equal(403);
    expect((await bo("GET", "/.guildhall/check", forged)).status).to.equal(404);
    const only = (cidr: string) =>
      server.operator.invoke("AttachPolicy", {
        vo,
        at: "repository",
        name: "network",
        document: policy(`<vo:Network cidr="${cidr}"/>`),
        force: true,
      });
    await only("192.0.2.0/24");
    expect((await bo("GET", "/charter.txt", { ...forged, "X-Forwarded-For": "192.0.2.1" })).status).to.equal(403);
    expect(documentsServed()).to.have.length(before);
    await only("127.0.0.0/8");
    expect((await bo("GET", "/charter.txt", forged)).status).to.equal(200);
  });

  it("ends the pass at sign-out", async () => {
    const ada = await enter("ada");
    await follow(page, "Sign out");
    await press(page, "Sign out of Guildhall");
    await sees(page, "You are signed out");
    expect((await ada("GET", "/charter.txt")).status).to.equal(303);
  });

  it("refuses the very next request after a suspension", async () => {
    await enter("bo");
    await server.operator.invoke("SuspendMember", { vo, id: "bo", reason: "Under inquiry" });
    expect((await page.goto(`${url}/charter.txt`))!.status()).to.equal(403);
    await sees(page, "Your membership is suspended");
    expect(await page.evaluate("getComputedStyle(document.body).margin"), "has the portal's styles").to.equal("0px");
    await inspect(page, "guard-refused");
  });
});
