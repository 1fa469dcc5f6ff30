// The ways in that are not SOAP: RADIUS, the feeds and the portal.
import type { Node } from "../lab.js";
import { vo } from "./community.js";
import { GRID } from "./grid.js";
import { PUBLIC_PASSWORD } from "./public-secrets.js";

async function ask({ address }: Node, path: string, request: RequestInit = {}): Promise<Response> {
  const response = await fetch(address + path, { ...request, redirect: "manual" });
  if (response.status >= 400) throw new Error(`${path} answered ${response.status}: ${await response.text()}`);
  return response;
}

/** Ada logs in to the network, and uses it. */
export async function goOnline(node: Node, secret: string): Promise<void> {
  const post = (section: string, values: Record<string, unknown>): Promise<Response> => {
    const attributes = Object.entries({
      "NAS-Identifier": "hall",
      "Calling-Station-Id": "02-00-00-00-00-01",
      ...values,
    });
    return ask(node, `/vo/${vo}/radius/${section}`, {
      method: "POST",
      headers: { "content-type": "application/json", authorization: `Basic ${btoa(`campus:${secret}`)}` },
      body: JSON.stringify(
        Object.fromEntries(attributes.map(([name, value]) => [name, { type: "string", value: [value] }])),
      ),
    });
  };
  const accept = await post("authenticate", { "User-Name": "ada", "User-Password": PUBLIC_PASSWORD });
  const reply = (await accept.json()) as Record<string, { value: string[] }>;
  const session = { "Acct-Session-Id": String(Date.now()), Class: reply["reply:Class"]?.value[0] };
  await post("accounting", { ...session, "Acct-Status-Type": "Start", "Framed-IP-Address": "192.0.2.7" });
  await post("accounting", {
    ...session,
    "Acct-Status-Type": "Stop",
    "Acct-Session-Time": 1,
    "Acct-Input-Octets": 12_345,
  });
}

export async function gridMapfile(node: Node, token: string): Promise<string> {
  return (await ask(node, `/vo/${GRID}/grid-mapfile`, { headers: { authorization: `Bearer ${token}` } })).text();
}

export async function signInToPortal(node: Node): Promise<void> {
  const { link } = await node.operator.invoke("IssueSignInLink", {});
  const { pathname } = new URL(link);
  const page = await ask(node, pathname);
  const cookies = page.headers.getSetCookie().map((cookie) => cookie.split(";")[0]);
  const form = new URLSearchParams({ code: link });
  for (const [, name = "", value = ""] of (await page.text()).matchAll(/type="hidden"\s+name="(.*?)"\s+value="(.*?)"/g))
    form.set(name, value);
  await ask(node, pathname, { method: "POST", headers: { cookie: cookies.join("; ") }, body: form });
}
