// Debian's Chromium. With GUILDHALL_SCREENSHOTS set to a folder, `inspect` leaves a picture of each page there.
import path from "node:path";
import axe from "axe-core";
import { expect } from "chai";
import { chromium, type Page } from "playwright-core";
import { once, onExit } from "./cleanup.js";
import type { Visitor } from "./portal.js";

export const CHROMIUM = "/usr/bin/chromium";
const SIZES = { desktop: { width: 1280, height: 800 }, phone: { width: 375, height: 700 } };

const browser = once(async () => {
  // It can resolve no name, so it reaches nothing but the tests' own servers.
  const args = ["--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.*", "--no-proxy-server"];
  const launched = await chromium.launch({ executablePath: CHROMIUM, args });
  onExit(() => launched.close());
  return launched;
});

const complaints = new WeakMap<Page, string[]>();

/** A window of its own, with the cookies of `visitor` if one is given. */
export async function openWindow(visitor?: Visitor) {
  const context = await (await browser()).newContext({ viewport: SIZES.desktop, ignoreHTTPSErrors: true });
  if (visitor)
    await context.addCookies([...visitor.cookies].map(([name, value]) => ({ name, value, url: visitor.server.url })));
  const page = await context.newPage();
  const heard: string[] = [];
  complaints.set(page, heard);
  page.on("pageerror", (error) => heard.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && heard.push(message.text()));
  return page.on("dialog", (dialog) => void dialog.accept());
}

/** At both widths and in both colour schemes: axe-core finds nothing serious, and nothing sticks out at the side. */
export async function inspect(page: Page, name: string) {
  expect(complaints.get(page), name).to.deep.equal([]);
  await page.evaluate(axe.source);
  for (const [size, viewport] of Object.entries(SIZES).reverse()) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme: size === "phone" ? "dark" : "light" });
    const { violations } = (await page.evaluate("axe.run({ preload: false })")) as axe.AxeResults;
    const serious = violations.filter(({ impact }) => impact === "serious" || impact === "critical");
    expect(
      serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
      `${name}, ${size}`,
    ).to.deep.equal([]);
    expect(await page.evaluate("document.documentElement.scrollWidth"), `${name}, ${size}`).to.be.at.most(
      viewport.width,
    );
    const folder = process.env.GUILDHALL_SCREENSHOTS;
    if (folder) await page.screenshot({ path: path.join(folder, `${name}-${size}.png`), fullPage: true });
  }
  // Taking a picture adds a style of its own.
  complaints.get(page)!.length = 0;
}
