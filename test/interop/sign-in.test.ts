// A member's way through the portal, in Chromium and by a real SimpleSAMLphp.
import { expect } from "chai";
import type { Page } from "playwright-core";
import { CHROMIUM, inspect, openWindow } from "../support/browser.js";
import { stopDaemons } from "../support/daemon.js";
import { startProvider } from "../support/http.js";
import { follow, httpsServer, type HttpsServer, press, sees } from "../support/https-site.js";
import { run, withPeers } from "../support/outside.js";
import { campusMetadata } from "../support/portal.js";
import { serverProcess } from "../support/process.js";
import { PASSWORD } from "../support/server.js";
import { type Campus, west } from "../support/tokens.js";
import { policy, role } from "../support/vo.js";
import { type RealCampus, SIMPLESAMLPHP, startCampus } from "./simplesamlphp.js";

const vo = "greatplains";

withPeers("signing in through SimpleSAMLphp", [CHROMIUM, "curl", ...SIMPLESAMLPHP], () => {
  let server: HttpsServer;
  let campus: RealCampus;
  let provider: Awaited<ReturnType<typeof startProvider>>;
  let page: Page;

  before(async () => {
    [server, provider] = [await httpsServer(), await startProvider()];
    campus = await startCampus(server);
    await server.operator.invoke("ApplyVo", {
      vo,
      description: "Shared instruments and data for the plains' universities",
      roles: [{ name: "researcher" }],
      services: [{ name: "search", description: "Finds books in the members' libraries", endpoint: provider.url }],
      policies: [{ at: "search", document: policy(role("researcher")) }],
    });
    await server.operator.invoke("SetMembershipRules", { vo, applications: true, membershipDays: 365 });
    await server.operator.invoke("PublishUsagePolicy", { vo, text: "Use the services for research and teaching." });
  });
  after(stopDaemons);
  beforeEach(async () => void (page = await openWindow()));
  afterEach(() => page.context().close());

  /** In a window of its own, as a manager of the VO. */
  async function manage(path: string, act: (window: Page) => Promise<void>) {
    const { username } = await server.account();
    await server.operator.invoke("AddMember", { vo, id: username, issuer: "local", manager: true });
    const window = await openWindow();
    await window.goto(`${server.url}/portal/${vo}`);
    await window.getByText("Sign in with a Guildhall account").click();
    await window.getByLabel("User name").fill(username);
    await window.getByLabel("Password").fill(PASSWORD);
    await press(window, "Sign in");
    await window.getByLabel("I accept this usage policy").check();
    await press(window, "Accept");
    await sees(window, "You have accepted");
    await window.goto(`${server.url}/portal/${vo}/${path}`);
    await act(window);
    await window.getByRole("status").waitFor();
    await window.context().close();
  }

  const approve = (id: string) =>
    manage("applications", async (window) => {
      await follow(window, `Review ${id}`);
      await window.getByLabel("researcher").check();
      await press(window, "Approve");
    });

  const suspend = (id: string) =>
    manage(`members/member?id=${id}`, async (window) => {
      await window.locator("summary", { hasText: "Suspend" }).click();
      await press(window, "Suspend");
    });

  async function signIn(user: string, at = campus) {
    await page.goto(server.url);
    await at.signIn(page, user);
    await sees(page, "The virtual organizations whose");
  }

  async function visit(path: string, words: string, picture: string) {
    await page.goto(server.url + path);
    await sees(page, words);
    await inspect(page, picture);
  }

  /** The SAML messages that the browser posts from now on. */
  function posts() {
    const messages: { url: string; xml: string }[] = [];
    page.on("request", (request) => {
      const fields = new URLSearchParams(request.postData() ?? "");
      const message = fields.get("SAMLRequest") ?? fields.get("SAMLResponse");
      if (message) messages.push({ url: request.url(), xml: Buffer.from(message, "base64").toString() });
    });
    return messages;
  }

  it("finds the institution, applies, is approved, calls a service, is suspended and sees why", async () => {
    await visit("/", campus.name, "sign-in-few");
    const { keys } = west();
    const others = Array.from({ length: 3000 }, (_, at) => {
      const other = { entityId: `https://idp.college${at}.example/idp`, scope: `college${at}.example`, keys };
      return campusMetadata(other as Campus, `University of Township ${at}`);
    });
    const content = `<EntitiesDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata">${others.join("")}</EntitiesDescriptor>`;
    await server.operator.invoke("TrustMetadata", { name: "federation", content });
    await visit("/", "Search by name", "sign-in-thousands");
    await visit("/login?search=university", "There are more", "sign-in-search");
    await visit("/login?search=atlantis", "No institution matches", "sign-in-no-result");

    const messages = posts();
    await page.getByRole("searchbox").fill("north univ");
    await page.keyboard.press("Enter");
    await follow(page, campus.name);
    await campus.logIn(page, "ada");
    await sees(page, "You are in no VO yet");
    expect(messages[0].xml).to.include("EncryptedAssertion").and.not.include("ada@");
    const session = (await page.context().cookies(server.url)).find(({ name }) => name.endsWith("-session"));
    expect(session).to.include({ secure: true, httpOnly: true, sameSite: "Lax" });
    expect(session!.name).to.match(/^__Host-/);
    await inspect(page, "home-new");

    await follow(page, vo);
    await sees(page, "Apply to join");
    await inspect(page, "overview-apply");
    expect(await page.getByLabel("Your e-mail address").inputValue()).to.equal("ada@north.example");
    await page.getByLabel("Your name").fill("Ada Lovelace");
    await page.getByLabel("Why you want to join").fill("For my thesis");
    await page.getByRole("checkbox").check();
    await press(page, "Apply");
    await sees(page, "waiting for a manager");
    await inspect(page, "overview-pending");

    await approve("ada@north.example");
    await visit("/", "Your VOs", "home");
    await visit(`/portal/${vo}/calls`, "no call yet", "own-calls-empty");
    await visit(`/portal/${vo}`, "Services that you may use", "overview-member");
    await follow(page, "Call search");
    await sees(page, "Show an example for");
    await inspect(page, "token-form");
    await press(page, "Get a token");
    await sees(page, "Paste this into a shell");
    await inspect(page, "token");
    const snippet = (await page.getByRole("group", { name: "The curl command" }).textContent())!;
    const env = { PATH: process.env.PATH, CURL_CA_BUNDLE: server.tlsCert };
    const paste = async () => (await run("sh", ["-c", snippet], { env })).stdout;
    expect(await paste()).to.include("provider-answered");
    expect(provider.last().text).to.include(">ada@north.example<");

    await suspend("ada@north.example");
    const fault = await paste();
    expect(fault).to.include("member-suspended");
    expect(provider.calls).to.have.length(1);
    await visit(`/portal/${vo}/calls`, "Your membership is suspended", "own-calls");
    await sees(page, /decisionId>(.*?)</.exec(fault)![1]);
    await visit(`/portal/${vo}`, "Your membership is suspended", "overview-suspended");
    await visit("/account", "eduPersonAffiliation", "account");
    await visit("/portal/nowhere", "Not found", "error");
  });

  it("remembers the choice, and signs out here and then at the institution", async () => {
    await signIn("bo");
    await press(page, "Sign out");
    await follow(page, "Sign in again");
    await sees(page, `Continue with ${campus.name}`);
    await inspect(page, "sign-in-remembered");
    // The institution still knows them, so it asks for no password.
    await follow(page, `Continue with ${campus.name}`);
    await sees(page, "bo@north.example");

    await press(page, "Sign out");
    await sees(page, "On a shared computer");
    await inspect(page, "signed-out");
    await follow(page, "Sign out at your institution too");
    await page.getByText("On a shared computer").waitFor({ state: "detached" });
    await follow(page, "Sign in again");
    await follow(page, `Continue with ${campus.name}`);
    await sees(page, "Enter your username and password");
  });

  async function signOutAt({ url }: RealCampus) {
    await page.goto(`${url}/saml2/idp/SingleLogoutService.php?ReturnTo=${url}/logout.php`, { waitUntil: "commit" });
    // It goes on only if it takes our LogoutResponse.
    await page.waitForURL(`${url}/logout.php`);
    await page.goto(`${server.url}/account`);
    await sees(page, "Where are you from?");
  }

  it("is signed out by the institution", async () => {
    await signIn("bo");
    await signOutAt(campus);
  });

  it("signs in and out by the POST binding, where an institution has no other", async () => {
    const settings = { name: "Southern Institute", scope: "south.example", host: "127.0.0.5", binding: "HTTP-POST" };
    const south = await startCampus(server, settings);
    const messages = posts();
    await signIn("bo", south);
    await press(page, "Sign out");
    await press(page, "Sign out at your institution too");
    await page.getByText("On a shared computer").waitFor({ state: "detached" });
    await follow(page, "Sign in again");
    await follow(page, `Continue with ${south.name}`);
    await south.logIn(page, "bo");
    await sees(page, "bo@south.example");
    await signOutAt(south);
    const ours = messages
      .filter(({ url }) => url.startsWith(south.url))
      .map(({ xml }) => /^<samlp:(\w+)/.exec(xml)![1]);
    expect(ours).to.deep.equal(["AuthnRequest", "LogoutRequest", "AuthnRequest", "LogoutResponse"]);
  });

  it("keeps an invitation's code through the sign-in, and shows each standing", async () => {
    const id = "di@north.example";
    const { link } = await server.operator.invoke("InviteMember", { vo, email: id, roles: ["researcher"] });
    await page.goto(link!);
    await inspect(page, "invitation");
    await follow(page, "Sign in to accept");
    await campus.signIn(page, "di");
    await sees(page, "You will join as");
    await inspect(page, "invitation-accept");
    await page.getByRole("checkbox").check();
    await press(page, "Accept the invitation");
    await sees(page, `Welcome to ${vo}`);

    await server.operator.invoke("PublishUsagePolicy", { vo, text: "Credit the VO in what you publish.", days: 0 });
    await visit(`/portal/${vo}`, "usage policy to accept", "overview-usage-policy");
    await server.operator.invoke("UpdateMember", { vo, id, expires: new Date(Date.now() - 1000) });
    await visit(`/portal/${vo}`, "expired", "overview-expired");
  });

  it("takes the operator in by the link that serve prints, once", async () => {
    const { output, server: own } = await serverProcess();
    const link = /http\S+#\S+/.exec(output.stdout)![0];
    await page.goto(link);
    await inspect(page, "link");
    await press(page, "Sign in");
    await page.waitForURL(`${own.url}/operator`);
    await page.goto(own.url);
    await sees(page, "As the operator");
    await press(page, "Sign out");
    await sees(page, "You are signed out");
    await page.goto(link);
    await press(page, "Sign in");
    await sees(page, "used before");
    await inspect(page, "link-used");

    await own.operator.invoke("CreateAccount", { username: "kim", password: PASSWORD });
    await page.goto(`${own.url}/account`);
    await inspect(page, "sign-in-local");
    await page.getByLabel("User name").fill("kim");
    await page.getByLabel("Password").fill(PASSWORD);
    await press(page, "Sign in");
    await sees(page, "Current password");
    await inspect(page, "account-local");
  });
});
