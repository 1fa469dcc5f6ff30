import fs from "node:fs";
import path from "node:path";
import { expect } from "chai";
import { createProgram } from "../src/cli/program.js";
import { ASSERTION_TYPES, checkPolicy } from "../src/policy/compile.js";
import { pagesIn, readPage, ROOT } from "./support/markdown.js";

type Page = ReturnType<typeof readPage>;

const readme = readPage("README.md");
const pages = [readme, ...pagesIn("docs"), ...pagesIn("examples")];
const program = createProgram("0");

const spansOf = ({ prose }: Page) => [...prose.matchAll(/`([^`]+)`/g)].map(([, span]) => span!.replace(/\s+/g, " "));
const linksOf = ({ prose }: Page) =>
  [...prose.matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target!).filter((target) => !/^\w+:/.test(target));

/** As GitHub makes them. */
function anchorsOf({ prose }: Page) {
  return [...prose.matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-"),
  );
}

/** What follows each `guildhall`, and the spans that leave it out, such as `members suspend ID`. */
function commandLinesOf(page: Page) {
  const lines = page.blocks.flatMap(({ language, code }) =>
    language === "sh" ? code.replaceAll("\\\n", " ").split("\n") : [],
  );
  const unquoted = [...lines, ...spansOf(page)].map((line) => line.replace(/'[^']*'|"[^"]*"/g, "TEXT"));
  const full = unquoted.flatMap((line) => [...line.matchAll(/(?:^ *|[|(&;] *|npx )guildhall ([^|&;#)]+)/g)]);
  const short = spansOf(page).filter((span) => program.commands.some((each) => span.startsWith(`${each.name()} `)));
  return [...full.map(([, line]) => line!.trim()), ...short];
}

function mistakeIn(line: string) {
  const words = line.split(/[\s[\]]+/);
  let command = program;
  while (command.commands.length > 0 && /^[a-z]/.test(words[0] ?? "")) {
    const word = words.shift()!;
    const next = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
    if (!next) return `no command ${word}`;
    command = next;
  }
  const known = ["--help", ...command.options.map(({ long }) => long)];
  const unknown = words.find((word) => word.startsWith("--") && !known.includes(word.split("=")[0]));
  return unknown && `no flag ${unknown}`;
}

describe("the docs", () => {
  it("link only to files and headings that exist", () => {
    const broken = pages.flatMap((page) =>
      linksOf(page).flatMap((link) => {
        const [name, anchor] = link.split("#");
        const file = name ? path.join(path.dirname(page.file), name) : page.file;
        const exists = fs.existsSync(path.join(ROOT, file)) && (!anchor || anchorsOf(readPage(file)).includes(anchor));
        return exists ? [] : `${page.file}: ${link}`;
      }),
    );
    expect(broken).to.deep.equal([]);
  });

  it("are all listed in the README", () => {
    expect(linksOf(readme)).to.include.members(pagesIn("docs").map(({ file }) => file));
  });

  it("name only commands and flags that exist", () => {
    expect(["members lost", "members list --lost", "members list [--json]"].map(mistakeIn)).to.deep.equal([
      "no command lost",
      "no flag --lost",
      undefined,
    ]);
    const lines = pages.flatMap((page) => commandLinesOf(page).map((line) => ({ file: page.file, line })));
    expect(lines).to.have.length.above(300);
    expect(
      lines.flatMap(({ file, line }) => (mistakeIn(line) ? `${file}: ${line}: ${mistakeIn(line)}` : [])),
    ).to.deep.equal([]);
  });

  it("describe every assertion, and show only policies that compile", () => {
    expect(spansOf(readPage("docs/policies.md"))).to.include.members(Object.keys(ASSERTION_TYPES));
    for (const { code } of pages.flatMap(({ blocks }) => blocks)) if (code.startsWith("<wsp:Policy")) checkPolicy(code);
  });
});
