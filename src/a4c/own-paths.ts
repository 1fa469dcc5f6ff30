// Tokens name the same few issuers and recipients over and over, and parsing a URL costs more than checking a token.
import type { Site } from "../contracts/site.js";
import { detached } from "../xml/tree.js";

const MAX_URLS = 1024;
const MAX_URL_LENGTH = 512;

const known = new WeakMap<Site, Map<string, string | undefined>>();

/** As `site.pathOf`. */
export function ownPathOf(site: Site, url: string): string | undefined {
  let paths = known.get(site);
  if (paths?.has(url)) return paths.get(url);
  const path = site.pathOf(url);
  if (!paths || paths.size >= MAX_URLS) known.set(site, (paths = new Map<string, string | undefined>()));
  if (url.length <= MAX_URL_LENGTH) paths.set(detached(url), path);
  return path;
}
