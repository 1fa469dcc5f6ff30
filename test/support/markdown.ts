import fs from "node:fs";
import path from "node:path";

export const ROOT = path.resolve(import.meta.dirname, "../..");
const FENCE = /^ *```(\w*)\n([^]*?)^ *```$/gm;

/** A page, by its path from the root. Each fenced block comes with the prose that leads to it. */
export function readPage(file: string) {
  const text = fs.readFileSync(path.join(ROOT, file), "utf8");
  let from = 0;
  const blocks = [...text.matchAll(FENCE)].map(({ 0: whole, 1: language, 2: code, index }) => {
    const lead = text.slice(from, index);
    from = index + whole.length;
    return { language: language!, code: code!, lead };
  });
  return { file, blocks, prose: text.replace(FENCE, "") };
}

export function pagesIn(folder: string) {
  return fs
    .readdirSync(path.join(ROOT, folder), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => readPage(path.join(folder, name)));
}
