import { hash } from "node:crypto";
import fs from "node:fs";

export interface Asset {
  /** It changes with the content, so browsers may keep that for ever. */
  readonly path: string;
  readonly type: string;
  readonly content: Buffer;
}

function asset(name: string, type: string): Asset {
  const content = fs.readFileSync(new URL(`assets/${name}`, import.meta.url));
  return { path: `/assets/${name}?${hash("sha256", content).slice(0, 12)}`, type: `${type}; charset=utf-8`, content };
}

export const ASSETS = {
  style: asset("portal.css", "text/css"),
  script: asset("portal.js", "text/javascript"),
  icon: asset("icon.svg", "image/svg+xml"),
};
