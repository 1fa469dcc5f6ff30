// Guildhall on https, for peers and browsers. Each peer has a loopback address of its own, and so is another site.
import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import type { Page } from "playwright-core";
import { filesIn } from "./cleanup.js";
import { startServer } from "./server.js";
import { makeKey } from "./tokens.js";

// One for each address: of two trusted certificates with the same name, OpenSSL tries only the first.
const keys = new Map<string, ReturnType<typeof makeKey>>();

/** Returns the paths of a certificate for this address, which `ask` trusts, and of its key. */
export function tlsFiles(ip: string) {
  if (!keys.has(ip)) keys.set(ip, makeKey(ip, { ip }));
  const file = filesIn(keys.get(ip)!);
  return { tlsCert: file("certificate"), tlsKey: file("key") };
}

export async function ask(url: string, { body, ...options }: https.RequestOptions & { body?: string } = {}) {
  const ca = [...keys.values()].map(({ certificate }) => certificate);
  const request = https.request(url, { ca, agent: false, ...options }).end(body);
  const [response] = (await once(request, "response")) as [IncomingMessage];
  return { status: response.statusCode, headers: response.headers, text: await text(response) };
}

export async function httpsServer() {
  const tls = tlsFiles("127.0.0.1");
  return { ...(await startServer(tls)), ...tls };
}

export type HttpsServer = Awaited<ReturnType<typeof httpsServer>>;

/** Waits until the page shows these words. */
export async function sees(page: Page, words: string) {
  const found = page.getByText(words).filter({ visible: true }).first();
  await found.waitFor({ timeout: 60_000 }).catch(async () => {
    expect.fail(`No "${words}" at ${page.url().slice(0, 200)}: ${await page.locator("body").innerText()}`);
  });
  await page.waitForLoadState();
}

export const press = (page: Page, name: string) => page.getByRole("button", { name, exact: true }).click();
export const follow = (page: Page, name: string) => page.getByRole("link", { name }).first().click();
