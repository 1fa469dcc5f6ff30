import fs from "node:fs";

export interface Target {
  readonly what: string;
  readonly goal: string;
  readonly measured: string;
  readonly met: boolean;
}

/** What one part of the benchmark found. */
export interface Findings {
  readonly targets: readonly Target[];
  /** Markdown. */
  readonly details?: string;
  /** SVG. */
  readonly chart?: string;
}

export interface Plan {
  readonly rounds: number;
  readonly seconds: number;
  /** Everything is smaller and shorter: it shows that the benchmark works, and its figures mean little. */
  readonly quick: boolean;
}

export function figure(value: number): string {
  return value.toLocaleString("en", { maximumFractionDigits: value >= 100 ? 0 : value >= 10 ? 1 : 2 });
}

export function atLeast(what: string, value: number, goal: number, unit = "×"): Target {
  return { what, goal: `≥ ${goal} ${unit}`, measured: `${figure(value)} ${unit}`, met: value >= goal };
}

export function atMost(what: string, value: number, goal: number, unit: string): Target {
  return { what, goal: `≤ ${goal} ${unit}`, measured: `${figure(value)} ${unit}`, met: value <= goal };
}

export function table(head: readonly string[], rows: readonly (readonly (string | number)[])[]): string {
  const line = (cells: readonly (string | number)[]): string =>
    `| ${cells.map((cell) => (typeof cell === "number" ? figure(cell) : cell)).join(" | ")} |`;
  const rule = head.map((_, at) => (typeof rows[0]?.[at] === "number" ? "--:" : "---"));
  return [head, rule, ...rows].map(line).join("\n");
}

export function markdownOf(all: readonly Findings[]): string {
  const targets = all.flatMap((findings) => findings.targets);
  const rows = targets.map(({ what, goal, measured, met }) => [what, goal, met ? measured : `**${measured}: missed**`]);
  return [table(["Target", "Goal", "Measured"], rows), ...all.flatMap(({ details }) => details ?? [])].join("\n\n");
}

export function writeFigures(page: string, markdown: string): void {
  const text = fs.readFileSync(page, "utf8");
  fs.writeFileSync(
    page,
    text.replace(
      /(<!-- figures -->).*(<!-- \/figures -->)/s,
      (_all, start, end) => `${start}\n\n${markdown}\n\n${end}`,
    ),
  );
}

export const progress = (message: string): void => void process.stderr.write(`${message}\n`);
